import json

import numpy as np
import pytest
from scipy import integrate, signal

import smeiv
from smeiv import examples
from smeiv.cli import main
from smeiv.model.assumptions import Assumptions
from smeiv.search.preparation import prepare
from smeiv.search.witnesses.finder import Finder


@pytest.mark.parametrize(
    ("name", "samples"), {"order2": 80, "order3": 300, "order7": 227, "circuit": 250}.items()
)
def test_the_true_model_is_feasible_under_the_examples_keywords(name, samples):
    example = examples.EXAMPLES[name]()
    task = prepare(example.record, Assumptions(**example.keywords))
    assert (len(example.record), task.structure) == (samples, example.model.structure)
    assert Finder.of(task).fit_noise(example.true) is not None
    assert Finder.of(task).fit_noise(example.true * np.linspace(1, 2, len(example.true))) is None


def test_the_seed_decides_the_data():
    first, again, other = (examples.order2(seed).record.digest for seed in (3, 3, 4))
    assert first == again != other
    with pytest.raises(smeiv.InputError, match="seed"):
        examples.order2(-1)


def test_a_multisine_record_solves_the_differential_equation():
    record = examples.multisine_record(
        [([2.0], [1.0, 3.0])], np.array([0.0, 1.5]), 1e-3, 2000, np.random.default_rng(1)
    )
    change = integrate.cumulative_simpson(2 * record.u[:, 0] - 3 * record.y[:, 0], dx=1e-3)
    assert change == pytest.approx(record.y[1:, 0] - record.y[0, 0], abs=1e-9)


def test_order7_comes_from_the_tustin_model_unless_exact():
    tustin, exact = examples.order7(), examples.order7(exact=True)
    assert tustin.true[-1] / tustin.true[0] == pytest.approx(9.493, abs=1e-3)
    for example, rule, other in ((tustin, "tustin", "exact"), (exact, "exact", "tustin")):
        assert smeiv.validate(example.model, example.clean, rule=rule).mse < 1e-14
        assert smeiv.validate(example.model, example.clean, rule=other).mse > 1e-7
    assert (np.abs(tustin.record.y - tustin.clean.y) <= 0.0527 * np.abs(tustin.record.y)).all()


def test_a_model_of_channels_keeps_their_coefficients():
    model = examples.model_of([([1.0, 2.0], [1.0, 3.0, 4.0]), ([5.0], [1.0, 6.0])])
    assert signal.lti(*model.transfer_function(0, 1)).poles == pytest.approx([-6])
    assert model.values.tolist() == [4, 3, 2, 1, 6, 5]


def test_demo_prints_the_truth_inside_the_intervals(capsys):
    assert main(["demo", "--json", "--gap", "0.5", "--workers", "1"]) == 0
    parameters = json.loads(capsys.readouterr().out)["parameters"]
    assert [p["true"] for p in parameters] == [16.3, 2.2, -21, 10.5]
    assert all(p["lower"] < p["true"] < p["upper"] for p in parameters)
    assert main(["demo", "circuit", "--time-limit", "0", "--workers", "1"]) == 1
    assert "4420.8" in capsys.readouterr().out
