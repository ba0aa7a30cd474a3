"""Run the benchmarks, and write their tables into docs/benchmarks.md, which describes the parts.

Each part writes PART.md and PART.json after every row, so an interrupted run keeps what it has measured,
and a part that fails does not stop the others. Some parts also draw PART.png. A JSON file has `version`,
`part`, `quick`, `cases`, `machine`, `date`, `commit`, `finished` and `rows`. In it a ratio is {"low",
"high"}, and null is infinite or unknown. The time limits are constants at the top of each part's module.

After each of the default parts, and after `features` and `ends`, the page is filled from all their JSON files
that are of this machine. A run with --quick, --cases or --feature leaves the page alone.

The part `relaxations` takes several runs, each under an hour. It goes on from its JSON file, also on another
machine: each row names its processor. Delete the file to start afresh.

The file of --cases maps each of order2, order3 (or order3_eiv), circuit, two_by_two and order7 to a data
file, relative to itself, and to flags of `smeiv identify`:

    {"order2": {"file": "order2.csv", "flags": ["--order", "2", "--output-noise", "2"]}, ...}
"""

import argparse
import json
import time
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from . import (
    assembly,
    calibration,
    cases,
    coverage,
    engine,
    feature_times,
    larger,
    loops,
    lyapunov,
    methods,
    optima,
    page,
    paper,
    plots,
    proofs,
    published,
    real_files,
    relaxations,
    reporting,
    scaling,
    sdplib,
    solvers,
)
from .ratios import Row

DEFAULT_PARTS = (
    "jobs",
    "orders",
    "files",
    "calibration",
    "loops",
    "proofs",
    "long",
    "solvers",
    "large",
    "coverage",
    "optima",
    "lyapunov",
)
OTHER_PARTS = (
    "features",
    "ends",
    "larger",
    "scip",
    "scaling",
    "assembly",
    "engine",
    "sdplib",
    "published",
    "paper",
    "relaxations",
)
PAGE_PARTS = (*DEFAULT_PARTS, "features", "ends")
NEEDED_FLAGS = {"files": "files", "sdplib": "sdplib", "published": "polynomials"}
Part = Callable[[], Iterable[Row]]


def run_parts(
    parts: Mapping[str, Part],
    folder: Path,
    about: Row,
    earlier: Sequence[Row] = (),
    manual: Path | None = None,
) -> int:
    """Print and save each row as it comes, and fill the page `manual` after each part. Returns the exit code.

    A part goes on from its `earlier` rows. One that fails does not stop the others.
    """
    code = 0
    for name, part in parts.items():
        begun, rows = time.perf_counter(), [row for row in earlier if row["table"] == name]
        try:
            for row in part():
                rows.append({"table": name} | row)
                print(reporting.line(rows[-1]), flush=True)
                reporting.write(folder, name, rows, about | {"finished": False})
            reporting.write(folder, name, rows, about | {"finished": True})
            plots.draw(folder, name, rows)
        except KeyboardInterrupt:
            return 130
        except Exception:
            traceback.print_exc()
            code = 1
        finally:
            if manual and name in PAGE_PARTS:
                page.fill(manual, folder, PAGE_PARTS, about["machine"])
        print(f"{name} took {time.perf_counter() - begun:.0f} s\n", flush=True)
    return code


def _make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"default: {', '.join(DEFAULT_PARTS)}; or {', '.join(OTHER_PARTS)}",
    )
    add("--quick", action="store_true", help="small sizes and tiny limits: a check that everything runs")
    add(
        "--output", type=Path, default=Path(__file__).parent / "results", metavar="FOLDER", help="for results"
    )
    add("--files", type=Path, metavar="FOLDER", help="the files that real_files.json lists, for `files`")
    add("--draws", type=int, help="for each row of `calibration`, `loops` and `coverage`")
    add(
        "--feature",
        action="append",
        choices=feature_times.MODULES,
        metavar="NAME",
        help="only this of `features`",
    )
    add("--seed", type=int, default=0, help="for the inputs of `features`")
    add("--cases", type=Path, metavar="FILE", help="a JSON file of cases, in place of the generated ones")
    add(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="PGLib-OPF (MATPOWER) and GLOBALLib (POEMA), for `engine` and `optima`",
    )
    add("--sdplib", type=Path, metavar="FOLDER", help="SDPLIB with its README.md, for `sdplib`")
    add("--polynomials", type=Path, metavar="FILE", help="the JSON file of problems for `published`")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 if every part ran."""
    parser = _make_parser()
    options = parser.parse_args(arguments)
    names, quick = options.parts or list(DEFAULT_PARTS), options.quick
    if not options.parts and options.files is None:
        print("leaving out the part `files`, which needs --files FOLDER")
        names.remove("files")
    for name in names:
        if name not in DEFAULT_PARTS + OTHER_PARTS:
            parser.error(f"there is no part {name}; choose from {', '.join(DEFAULT_PARTS + OTHER_PARTS)}")
        if name in NEEDED_FLAGS and getattr(options, NEEDED_FLAGS[name]) is None:
            parser.error(f"the part `{name}` needs --{NEEDED_FLAGS[name]}")
    try:
        chosen = cases.generated() if options.cases is None else cases.from_file(options.cases)
        problems = json.loads(options.polynomials.read_text()) if options.polynomials else []
        earlier = reporting.saved_rows(options.output, "relaxations", quick) if "relaxations" in names else []
    except (OSError, ValueError) as error:
        parser.error(str(error))
    parts: dict[str, Part] = {
        "jobs": lambda: methods.job_rows(chosen, quick),
        "orders": lambda: methods.order_rows(chosen, quick),
        "files": lambda: real_files.rows(options.files, quick),
        "calibration": lambda: calibration.rows(options.draws, quick),
        "loops": lambda: loops.rows(options.draws, quick),
        "proofs": lambda: proofs.rows(chosen, quick),
        "long": lambda: larger.long_rows(quick),
        "solvers": lambda: solvers.rows(chosen, quick),
        "large": lambda: larger.system_rows(larger.SHORT_LIST, larger.SHORT_LIMIT, quick),
        "coverage": lambda: coverage.rows(options.draws, quick),
        "features": lambda: feature_times.rows(options.feature, options.seed, quick),
        "larger": lambda: larger.system_rows(list(larger.SYSTEMS), larger.LIMIT, quick),
        "scip": lambda: methods.scip_rows(chosen, quick),
        "optima": lambda: optima.rows(options.data, quick),
        "scaling": lambda: scaling.rows(quick),
        "assembly": lambda: assembly.run(quick),
        "lyapunov": lambda: lyapunov.rows(quick),
        "engine": lambda: engine.rows(chosen, options.data, quick),
        "sdplib": lambda: sdplib.rows(options.sdplib, quick),
        "published": lambda: map(published.compare, problems),
        "paper": lambda: paper.run(quick),
        "ends": lambda: relaxations.end_rows(chosen, quick),
        "relaxations": lambda: relaxations.rows(earlier, quick),
    }
    source = options.cases.name if options.cases else "some features" if options.feature else "generated"
    about = {"quick": quick, "cases": source, "machine": reporting.machine()} | reporting.date_and_commit()
    manual = page.PATH if source == "generated" and not quick else None
    return run_parts({name: parts[name] for name in names}, options.output, about, earlier, manual)


if __name__ == "__main__":
    raise SystemExit(main())
