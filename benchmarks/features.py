"""Every feature of `smeiv`, as a user calls it from Python and from the command line.

`python -m benchmarks.features NAME` calls one twice, on the files in the working directory. So that the first
call pays for its own imports, this module imports little.
"""

import importlib
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import smeiv

from .feature_calls import LIMIT, Feature, call_twice

NOISE, INPUT_NOISE = 0.02, 0.005
_STATED = {"order": 2, "intersample": "hold", "gap": 0.05, "time_limit": LIMIT}
_BOUND = {"output_noise": 1.25 * NOISE}


def _spell_flags(keywords: dict[str, Any]) -> str:
    values = {key: "" if value is True else f"={value}" for key, value in keywords.items()}
    return " ".join(f"--{key.replace('_', '-')}{value}" for key, value in values.items())


def _identify(files: str = "plain.csv", reading: dict[str, Any] | None = None, **options: Any) -> Feature:
    """`reading` has the keywords of `read`. Spaces part several files."""
    keywords, reading = _STATED | ({} if "output_rms" in options else _BOUND) | options, reading or {}
    return Feature(
        lambda records: smeiv.identify(records, **keywords),
        lambda: [smeiv.read(file, **reading) for file in files.split()],
        f"smeiv identify {files} {_spell_flags(reading | keywords)}",
    )


def _with_priors(flags: str, state: Callable[[], "smeiv.Priors"]) -> Feature:
    plain = _identify()
    return Feature(lambda x: _identify(priors=state()).call(x), plain.prepare, f"{plain.command} {flags}")


def _identify_in_processes(records: list["smeiv.Record"]) -> "smeiv.Result":
    with ProcessPoolExecutor(2) as executor:
        return _identify(executor=executor, workers=2).call(records)


def _fit(file: str) -> Feature:
    command = f"smeiv fit {file} --time-limit {LIMIT}"
    return Feature(lambda record: smeiv.fit(record, time_limit=LIMIT), lambda: smeiv.read(file), command)


def _on_record(call: Callable[[Any], Any], file: str = "plain.csv", command: str | None = None) -> Feature:
    return Feature(call, lambda: smeiv.read(file), command)


def _state_paper_problem(record: "smeiv.Record") -> "smeiv.PaperProblem":
    return smeiv.paper_problem(record, **(_STATED | _BOUND | {"order": 1}))


def _read(file: str) -> Feature:
    return Feature(lambda path: smeiv.read(path), lambda: file)


def _after(source: str, call: Callable[[Any], Any], command: str | None = None) -> Feature:
    """What follows a saved result of `fit` or of `identify`."""
    return Feature(call, lambda: smeiv.load(f"{source}.json"), command)


def _draw(name: str, source: Callable[[Any], Any] = lambda result: result, **keywords: Any) -> Feature:
    """A picture of the saved result of `fit`, or of what `source` makes of that."""

    def call(subject: Any) -> None:
        figure = importlib.import_module("matplotlib.figure").Figure(layout="constrained")
        getattr(smeiv.plots, name)(subject, figure=figure, **keywords).savefig("figure.png")

    return Feature(call, lambda: source(smeiv.load("fit.json")))


def _predict(result: "smeiv.Result") -> "smeiv.Prediction":
    return result.predict(smeiv.read("new.csv"))


def _validate(result: "smeiv.Result") -> "smeiv.Validation":
    return smeiv.validate(result, smeiv.read("new.csv"))


_RMS = 0.6 * NOISE  # Uniform noise has 0.58 times its bound.
FEATURES = {
    "read CSV": _read("long.csv"),
    "read CSV with dates": _read("dated.csv"),
    "read xlsx": _read("long.xlsx"),
    "read MATLAB": _read("long.mat"),
    "read NumPy": _read("long.npz"),
    "read Parquet": _read("long.parquet"),
    "read TDMS": _read("long.tdms"),
    "fit": _fit("plain.csv"),
    "fit, two inputs": _fit("two.csv"),
    "fit, delay": _fit("delayed.csv"),
    "identify": _identify(),
    "intersample either": _identify(intersample="either"),
    "relative_degree": _identify(relative_degree=2),
    "feedthrough": _identify(feedthrough=True),
    "at_rest": _identify(at_rest=True),
    "offset": _identify(offset=True),
    "drift": _identify(drift=True),
    "input_offset": _identify(input_offset=True),
    "operating_point": _identify("slow.csv", order=1, operating_point=1.0, offset=True),
    "step response": _identify("step.csv", {"step": 1.0}, order=1, at_rest=True),
    "uneven steps": _identify("uneven.csv"),
    "missing samples": _identify("gaps.csv", {"allow_missing": True}),
    "two records": _identify("plain.csv new.csv"),
    "two outputs": _identify("outputs.csv"),
    "common_denominator": _identify("common.csv", common_denominator=True),
    "two denominators": _identify("two.csv", order=1),
    "known delay": _identify("delayed.csv", delay=2.0),
    "unknown delay": _identify("delayed.csv", delay="0:5"),
    "relative noise": _identify(output_noise=f"1%+{NOISE}"),
    "input_noise": _identify("noisy_input.csv", input_noise=INPUT_NOISE),
    "few time constants": _identify("slow.csv", order=1),
    "output_rms": _identify(output_rms=_RMS),
    "input_rms": _identify("noisy_input.csv", output_rms=_RMS, input_rms=0.6 * INPUT_NOISE),
    "whiten": _identify(output_rms=1.3 * _RMS, whiten=0.2),
    "outliers, exact count": _identify("spiked.csv", outliers=2),
    "outliers, two spare": _identify("spiked.csv", outliers=4),
    "exclude": _identify(exclude="50,90:95"),
    "keep": _identify(keep="50:250"),
    "decimate": _identify(decimate=3),
    "average": _identify(average=3),
    "detrend": _identify(detrend=41, output_noise=2 * NOISE),
    "corrected": _identify(discretization_error="corrected"),
    "minimal": _identify(discretization_error="minimal"),
    "discretization_shape": _identify(discretization_shape="input-difference"),
    "prior stable": _with_priors("--stable", lambda: smeiv.Priors(stable=True)),
    "prior fixed and ranges": _with_priors(
        "--fix beta1=0 --range alpha0=0:1",
        lambda: smeiv.Priors(fixed={"beta1": 0}, ranges={"alpha0": (0, 1)}),
    ),
    "prior dc_gain": _with_priors("--dc-gain 0.99:1.01", lambda: smeiv.Priors(dc_gain=(0.99, 1.01))),
    "prior max_pole_speed": _with_priors("--max-pole-speed 1", lambda: smeiv.Priors(max_pole_speed=1)),
    "prior constraints": _with_priors(
        "--constraint 'alpha1**2 <= 4*alpha0'",
        lambda: smeiv.Priors(constraints="alpha1**2 <= 4*alpha0"),
    ),
    "error_model": _identify(error_model=True),
    "relaxation_order": _identify("slow.csv", order=1, relaxation_order=2),
    "solver": _identify("slow.csv", order=1, solver="clarabel"),
    "executor": Feature(_identify_in_processes, _identify().prepare),
    "cs-tssos": _identify("slow.csv", order=1, method="cs-tssos"),
    "paper_problem": _on_record(_state_paper_problem, "slow.csv"),
    "sweep": Feature(
        lambda problem: smeiv.sweep(problem, "alpha0", time_limit=LIMIT / 2)[-1],
        lambda: _state_paper_problem(smeiv.read("slow.csv")),
    ),
    "compare_solvers": _on_record(
        lambda x: smeiv.compare_solvers(x, 1, solvers=["structured", "clarabel"], time_limit=LIMIT, **_BOUND),
        "slow.csv",
    ),
    "srivc": _on_record(lambda record: smeiv.srivc(record, 2)),
    "least_noise": _on_record(
        lambda record: smeiv.least_noise(record, [1, 2], intersample="hold", time_limit=LIMIT),
        command=f"smeiv noise plain.csv --orders 1,2 --intersample hold --time-limit {LIMIT}",
    ),
    "dc_gain": _after("identify", lambda x: x.dc_gain(time_limit=LIMIT)),
    "range_of": _after(
        "identify",
        lambda x: x.range_of(smeiv.parameter("alpha1") ** 2, smeiv.parameter("alpha0"), time_limit=LIMIT),
    ),
    "characteristics": _after("identify", lambda x: x.characteristics(time_limit=LIMIT)),
    "frequency_response": _after(
        "identify", lambda x: x.frequency_response([0.01, 0.03, 0.1, 0.3, 1.0], time_limit=LIMIT)
    ),
    "poles": _after("identify", lambda x: x.poles(time_limit=LIMIT)),
    "stability": _after("identify", lambda x: x.stability(0.2, time_limit=LIMIT)),
    "polygon": _after("identify", lambda x: x.polygon("alpha0", "beta0", time_limit=LIMIT)),
    "estimate": _after("identify", lambda x: x.estimate(time_limit=LIMIT)),
    "margins": _after("fit", lambda x: x.margins(0.2), "smeiv margins fit.json --pid 0.2"),
    "tune": _after("fit", lambda x: x.tune("pid"), "smeiv tune fit.json --form pid"),
    "predict": _after("fit", _predict, "smeiv predict fit.json new.csv"),
    "validate": _after("fit", _validate, "smeiv validate fit.json new.csv"),
    "to_control": _after("identify", lambda x: x.to_control()),
    **{f"plot {name}": _draw(name) for name in ("inputs", "outputs", "residuals", "intervals", "step")},
    **{f"plot {name}": _draw(name, time_limit=LIMIT) for name in ("bode", "nyquist", "pairs", "growth")},
    "plot prediction": _draw("prediction", _predict),
    "plot validation": _draw("validation", _validate),
    "report": _after(
        "fit",
        lambda x: x.report("report.html", time_limit=LIMIT),
        f"{_fit('plain.csv').command} --report report.html",
    ),
    "load": Feature(lambda path: smeiv.load(path), lambda: "identify.json"),
    "save": Feature(lambda x: x.save("saved.json"), lambda: (own := _identify()).call(own.prepare())),
    **{
        f"verify {source}": Feature(
            partial(lambda path, record: smeiv.verify(path, record), f"{source}.json"),
            lambda: smeiv.read("plain.csv"),
            f"smeiv verify {source}.json plain.csv",
        )
        for source in ("fit", "identify")
    },
}

if __name__ == "__main__":
    call_twice(FEATURES[sys.argv[1]])
