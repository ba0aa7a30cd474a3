"""The samples in a time response of python-control."""

from numbers import Integral
from typing import Any

import numpy as np

from ...errors import InputError


def response_samples(response: Any, trace: int | None) -> dict[str, Any]:
    """The arguments of `Record` for one experiment."""
    if not all(hasattr(response, name) for name in ("t", "u", "y", "input_labels", "output_labels")):
        raise InputError(f"expected one time response of python-control, not {type(response).__name__}")
    if response.u is None:
        raise InputError("this response has no input; use forced_response or step_response")
    if getattr(response, "plot_inputs", True) is False and "mpulse" in (response.title or ""):
        raise InputError("an impulse has no samples; use forced_response or step_response")
    u, y = (np.asarray(x) if np.ndim(x) == 3 else np.atleast_2d(x)[:, None] for x in (response.u, response.y))
    count = y.shape[1]
    if trace is None and count == 1:
        trace = 0
    if isinstance(trace, bool) or not isinstance(trace, Integral) or trace not in range(count):
        raise InputError(f"the response has {count} experiment(s); choose one with trace=0 to {count - 1}")
    names = {"input_names": response.input_labels, "output_names": response.output_labels}
    return {"u": u[:, trace].T, "y": y[:, trace].T, "t": response.t, **names}
