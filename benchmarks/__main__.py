"""Run the benchmarks, and judge each target.

Each part writes PART.md and PART.json after every row, so an interrupted run keeps what it has measured. The
default parts also draw PART.png. A JSON file has `version`, `part`, `quick`, `cases`, `machine` and `rows`.
In it a ratio is {"low", "high"}, and null is infinite or unknown. The time limits are constants at the top of
each part's module.

targets.md and targets.json cover the parts of the latest run. A target is "met" or "not met" where the
measurements decide it, "not shown" where a limit or a failure leaves it open, and "not measured" where the
run left out something that it needs.

The part `relaxations` takes hours, and goes on from its JSON file, also on another machine: each row names
its processor. Delete the file to start afresh.

The folder of --data is searched for the cases of PGLib-OPF (MATPOWER files) and of GLOBALLib (POEMA
files) that the part `engine` names. If it holds check_random.py, the part `baseline` runs that on both
versions. By default it is the folder of reference data beside the checkout.

The file of --cases maps each of order2, order3 (or order3_eiv), circuit, two_by_two and order7 to a data
file, relative to itself, and to flags of `smeiv identify`. The records for record length are still generated.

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
    baseline,
    calibration,
    cases,
    coverage,
    engine,
    larger,
    methods,
    paper,
    plots,
    proofs,
    published,
    relaxations,
    reporting,
    scaling,
    sdplib,
    solvers,
)
from .ratios import Row
from .targets import targets

DEFAULT_PARTS = ("solvers", "methods", "scaling", "baseline", "larger", "proofs", "assembly", "engine")
PARTS = (*DEFAULT_PARTS, "coverage", "calibration", "paper", "relaxations", "published", "sdplib")
REFERENCE = Path(__file__).resolve().parents[2] / "shared"
Part = Callable[[], Iterable[Row]]


def run_parts(parts: Mapping[str, Part], folder: Path, about: Row, earlier: Sequence[Row] = ()) -> int:
    """Print and save each row as it comes, so that a run that is cut short keeps what it has measured.

    A part goes on from its `earlier` rows. One that fails does not stop the others. Returns the exit code.
    """
    everything: list[Row] = []
    code, described = 0, [{"table": "machine"} | about["machine"]]
    for name, part in parts.items():
        begun, first = time.perf_counter(), len(everything)
        everything += [row for row in earlier if row["table"] == name]
        try:
            for row in part():
                everything.append({"table": name} | row)
                print(reporting.line(everything[-1]), flush=True)
                reporting.write(folder, name, everything[first:], about)
                reporting.write(folder, "targets", [*targets(everything), *described], about)
            plots.draw(folder, name, everything[first:])
        except KeyboardInterrupt:
            code = 130
            break
        except Exception:
            traceback.print_exc()
            code = 1
        print(f"{name} took {time.perf_counter() - begun:.0f} s\n", flush=True)
    print(reporting.markdown([*targets(everything), *described]))
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 if every part ran, whether or not the targets are met."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: the first eight)")
    add("--quick", action="store_true", help="small sizes and tiny limits: a check that everything runs")
    add("--cases", type=Path, metavar="FILE", help="a JSON file of cases, in place of the generated ones")
    add("--polynomials", type=Path, metavar="FILE", help="the JSON file of problems for the part `published`")
    add(
        "--output", type=Path, default=Path(__file__).parent / "results", metavar="FOLDER", help="for results"
    )
    add(
        "--data",
        type=Path,
        default=REFERENCE,
        metavar="FOLDER",
        help="cases for the parts `engine` and `baseline`",
    )
    add("--sdplib", type=Path, metavar="FOLDER", help="SDPLIB with its README.md, for the part `sdplib`")
    options = parser.parse_args(arguments)
    names, quick = options.parts or DEFAULT_PARTS, options.quick
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    if "published" in names and options.polynomials is None:
        parser.error("the part `published` needs --polynomials FILE")
    if "sdplib" in names and options.sdplib is None:
        parser.error("the part `sdplib` needs --sdplib FOLDER")
    try:
        chosen = cases.generated() if options.cases is None else cases.from_file(options.cases)
        problems = json.loads(options.polynomials.read_text()) if options.polynomials else []
        earlier = reporting.saved_rows(options.output, "relaxations", quick) if "relaxations" in names else []
    except (OSError, ValueError) as error:
        parser.error(str(error))
    parts: dict[str, Part] = {
        "solvers": lambda: solvers.rows(chosen, quick),
        "methods": lambda: methods.rows(chosen, quick),
        "scaling": lambda: scaling.rows(quick),
        "baseline": lambda: baseline.rows(chosen, options.data, quick),
        "larger": lambda: larger.rows(quick),
        "proofs": lambda: proofs.rows(chosen, quick),
        "assembly": lambda: assembly.run(quick),
        "engine": lambda: engine.rows(chosen, options.data, quick),
        "relaxations": lambda: relaxations.rows(earlier, quick),
        "sdplib": lambda: sdplib.rows(options.sdplib, quick),
        "coverage": lambda: coverage.run(quick),
        "calibration": lambda: calibration.run(quick),
        "paper": lambda: paper.run(quick),
        "published": lambda: map(published.compare, problems),
    }
    if {"methods", "scaling"} & set(names):
        print("warming up the kernels", flush=True)
        methods.warm_up(chosen)
    source = "generated" if options.cases is None else options.cases.name
    about = {"quick": quick, "cases": source, "machine": reporting.machine()}
    return run_parts({name: parts[name] for name in names}, options.output, about, earlier)


if __name__ == "__main__":
    raise SystemExit(main())
