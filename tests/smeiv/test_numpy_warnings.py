"""Overflow and NaN are normal in a search. They never reach the caller, whatever NumPy is set to do."""

import numpy as np
import pytest
import small_results as small

import smeiv


@pytest.mark.parametrize("unit", [1.0, 1e-30, 1e30])
def test_a_caller_who_lets_numpy_raise_gets_every_answer(unit, tmp_path):
    plain = small.lag_record()
    record, noise = smeiv.Record(plain.u, unit * plain.y, small.TS), 0.025 * unit
    with np.errstate(all="raise"):
        result = smeiv.identify(record, 1, output_noise=noise, gap=0.1, workers=2)
        result.save(tmp_path / "result.json")
        assert smeiv.verify(tmp_path / "result.json", record).result.status == "bounded"
        assert result.dc_gain().lower < 1.5 * unit < result.dc_gain().upper
        assert result.characteristics()["time_constant"].lower < 0.5
        assert smeiv.validate(result.estimate().model, record).fit[0] > 0.9
        assert smeiv.srivc(record, 1)["alpha0"] == pytest.approx(2, rel=0.1)
        assert "order" in str(smeiv.least_noise(record, [1, 2]))
        assert str(result).startswith("bounded") and result.to_dict()["status"] == "bounded"
        assert set(np.geterr().values()) == {"raise"}
