"""One object states the assumptions for every function, and its fields are their keywords and flags."""

import inspect
from dataclasses import fields, replace

import numpy as np
import pytest
import small_results as small

import smeiv
from smeiv.cli import main

KEYWORDS = {"output_noise": 0.025, "discretization_error": 0.0, "offset": True}
STATED = smeiv.Assumptions(1, **KEYWORDS)
OPTIONS = [option.name for option in fields(smeiv.Assumptions)][1:]


def test_the_object_and_its_keywords_give_the_same_everywhere():
    record = small.lag_record()
    a, b = smeiv.identify(record, STATED, gap=1.0), smeiv.identify(record, 1, **KEYWORDS, gap=1.0)
    assert a.offsets and np.array_equal(a.outer, b.outer)
    assert np.array_equal(smeiv.srivc(record, STATED).values, smeiv.srivc(record, 1, offset=True).values)
    assert smeiv.least_noise(record, [1], STATED) == smeiv.least_noise(record, [1], **KEYWORDS)
    assert list(smeiv.paper_problem(record, STATED, gap=1.0).quantities) == ["alpha0", "beta0", "offset"]
    (a,) = smeiv.compare_solvers(record, STATED, solvers="structured")
    (b,) = smeiv.compare_solvers(record, 1, **KEYWORDS, solvers="structured")
    assert a.value == b.value


def test_a_keyword_overrides_the_field():
    assert smeiv.identify(small.lag_record(), STATED, output_noise=1e-4).status == "falsified"


@pytest.mark.parametrize("function", [smeiv.identify, smeiv.paper_problem, smeiv.compare_solvers])
def test_every_field_shows_as_a_keyword_and_no_other_is_taken(function):
    assert set(OPTIONS) <= set(inspect.signature(function).parameters)
    with pytest.raises(TypeError, match="output_nois'"):
        function(small.lag_record(), 1, output_nois=0.1)


def test_every_field_is_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["identify", "--help"])
    text = capsys.readouterr().out
    assert [name for name in OPTIONS if f"--{name.replace('_', '-')}" not in text] == ["priors"]


def test_the_least_noise_refuses_priors():
    with pytest.raises(smeiv.InputError, match="no priors"):
        smeiv.least_noise(small.lag_record(), [1], replace(STATED, priors=smeiv.Priors(stable=True)))
