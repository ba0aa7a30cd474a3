"""`fit` on simulated records whose truth is known."""

import json
import shlex
from functools import cache

import numpy as np
import pytest
from real_records import LAG, TS, holds, measured, response, steps
from scipy import signal

import smeiv
from smeiv.choosing.choices import choose
from smeiv.cli import main


def chosen(record, **given):
    with np.errstate(all="ignore"):
        return {choice.name: choice.value for choice in next(choose(record, given, np.inf)).choices}


@cache
def fitted():
    return smeiv.fit(measured(150, quarters=21, added=3.0, spikes=[70]), workers=1)


def test_the_structure_is_found_and_the_truth_is_inside():
    result = fitted()
    values = {choice.name: choice.value for choice in result.choices}
    assert (
        values.items()
        >= {"order": 1, "intersample": "hold", "offset": True, "drift": False, "exclude": "70"}.items()
    )
    assert result.status == "bounded" and holds(result, alpha0=1.0, beta0=2.0, delay=21 * TS / 4, offset=3.0)
    assert [warning.kind for warning in result.warnings] == ["outliers"]


def test_the_table_leads_with_the_model_and_survives_saving(tmp_path):
    text = str(fitted())
    assert text.startswith("y1 / u1 = ") and "exp(-0.52" in text.splitlines()[0]
    assert all(
        words in text
        for words in ("FIT", "time_constant", "not proved", "conditional", "smeiv identify FILE")
    )
    fitted().save(tmp_path / "fit.json")
    assert smeiv.load(tmp_path / "fit.json").to_dict() == fitted().to_dict()
    assert smeiv.verify(tmp_path / "fit.json", fitted().task.record, exact=True).result.status == "bounded"


def test_each_proved_share_covers_the_truth():
    for name, true in {"dc_gain": 2.0, "time_constant": 1.0, "delay": 0.525}.items():
        line = next(line.split() for line in str(fitted()).splitlines() if line.startswith(name))
        assert abs(float(line[1]) / true - 1) < float(line[2].rstrip("%")) / 100 < 0.15


@pytest.mark.parametrize(
    ("system", "added", "expected"),
    [
        (([9.0], [1.0, 1.0, 9.0]), 0.0, {"order": 2, "relative_degree": 2, "delay": 0, "offset": False}),
        (([-2.0, 3.0], [1.0, 4.0, 3.0]), 0.0, {"order": 2, "relative_degree": 1}),
        (([1.0, 3.0], [1.0, 1.0]), 0.0, {"order": 1, "relative_degree": 0}),
        (LAG, 0.002 * np.arange(200), {"order": 1, "drift": True}),
    ],
)
@pytest.mark.slow
def test_the_simplest_structure_wins(system, added, expected):
    assert chosen(measured(200, system, added=added)).items() >= expected.items()


def test_what_is_given_is_kept():
    found = chosen(measured(added=3.0), order=2, offset=False, delay=0.0, output_noise=0.1)
    assert found.keys().isdisjoint({"order", "offset", "delay", "output_noise", "average"})


@pytest.mark.slow
def test_an_input_without_an_effect_is_absent():
    u = np.column_stack([steps(150), steps(150, 5), np.zeros(150)])
    assert chosen(smeiv.Record(u, measured(150).y, TS))["order"] == "1,0,0"


def test_a_step_from_a_raised_level_starts_at_rest():
    y = 20 + response(LAG, np.ones(60)) + np.random.default_rng(0).uniform(-0.02, 0.02, 60)
    result = smeiv.fit(smeiv.Record(np.ones(60), y, TS), workers=1)
    assert result.status == "bounded" and holds(result, alpha0=1.0, beta0=2.0, offset=20.0)


@pytest.mark.slow
def test_error_bars_allow_for_correlated_residuals():
    """With white errors they would be four times narrower, and miss most of these draws."""
    u, errors, misses = steps(500), [], []
    for seed in range(12):
        noise = signal.lfilter([0.02], [1, -0.9], np.random.default_rng(seed).standard_normal(500))
        record = smeiv.Record(u, response(LAG, u) + noise, TS)
        best = smeiv.identify(record, 1, intersample="hold", output_noise=0.3, time_limit=0).least_squares
        errors.append(best.errors["beta0"] / 2.576)
        misses.append(best.values["beta0"] - 2.0)
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) / np.mean(errors) < 1.6


@pytest.mark.slow
def test_the_printed_command_repeats_the_result(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("first run.csv", "second.csv")]
    for seed, path in enumerate(paths):
        record = measured(60, seed=seed, spikes=[30] * seed)
        np.savetxt(
            path,
            np.column_stack([record.t, record.u, record.y]),
            delimiter=",",
            header="t,u,out",
            comments="",
        )
    saved, report = str(tmp_path / "fit.json"), tmp_path / "fit.html"
    assert (
        main(
            [
                "fit",
                *paths,
                "--outputs",
                "out",
                "--stable",
                "--json",
                "--save",
                saved,
                "--report",
                str(report),
            ]
        )
        == 0
    )
    first = json.loads(capsys.readouterr().out)
    assert "--exclude ';32'" in first["command"] and first["least_squares"]["proved"] is False
    assert main([*shlex.split(first["command"])[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == first["parameters"]
    assert main(["verify", saved, *paths]) == 0
    page = report.read_text()
    assert page.index("out / u = ") < page.index("What is proved") < page.index("Growth with the noise bound")


@pytest.mark.parametrize(
    ("u", "keywords", "words"),
    [
        (np.zeros(30), {}, "every input is 0"),
        (steps(4), {}, "too few samples"),
        (steps(30), {"method": "cs-tssos"}, "default"),
    ],
)
def test_bad_input_names_its_cause(u, keywords, words):
    with pytest.raises(smeiv.InputError, match=words):
        smeiv.fit(smeiv.Record(u, np.arange(len(u)), TS), **keywords)


def test_an_output_that_does_not_vary_is_refused():
    with pytest.raises(smeiv.InputError, match="does not vary"):
        smeiv.fit(smeiv.Record(steps(30), np.zeros(30), TS))


@pytest.mark.slow
@pytest.mark.parametrize("given", [{"discretization_error": 0.01}, {"delay": TS / 2}])
def test_nothing_is_chosen_that_identify_refuses(given):
    found = chosen(measured(60, ([1.0, 3.0], [1.0, 1.0])), order=1, **given)
    assert (found["intersample"], found["relative_degree"]) != ("hold", 0)
