"""A second record against a model, and where it differs by more than the first record explains."""

from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure

from momentsos.display import add_legend, make_panels

from ..analysis.validation import Validation
from ..errors import InputError
from .drawing import ALERT, AS_TEXT, MEASURED, SAMPLED, WIDTH, shade_band, shorten_name, thin_samples

_MISFIT: dict[str, Any] = {"color": ALERT, "alpha": 0.2, "lw": 0, "label": "where the record differs"}
_LEAST_SHARE = 1 / 3  # Of the band. Slow noise does not average out.


def validation(compared: Validation, figure: Figure | None = None) -> Figure:
    """What `validate` returned: each output with the model's response, and below it their difference.

    For a result, the samples are marked at which that difference is greater than the first record explains.
    """
    if not isinstance(compared, Validation):
        raise InputError(f"expected what smeiv.validate returned, not {type(compared).__name__}")
    record, residual, judgement = compared.record, compared.residual, compared.judgement
    if judgement is not None and judgement.record is not None and judgement.residual is not None:
        record, residual = judgement.record, judgement.residual
    count = record.y.shape[1]
    figure, table = make_panels(figure, 2 * count, 1, (WIDTH, 1.2 + 3.6 * count), sharex=True)
    for m, (above, below) in enumerate(table[:, 0].reshape(count, 2)):
        t, y, own = record.t, record.y[:, m], residual[:, m]
        for axes, values, style in (
            (above, y, {"color": MEASURED, "marker": ".", "ls": "", "ms": 3, "label": "measured"}),
            (above, y - own, {"color": SAMPLED, "label": "the model of the first record"}),
            (below, own, {"color": MEASURED, "marker": ".", "ls": "", "ms": 3}),
        ):
            axes.plot(t[kept := thin_samples(values)], values[kept], **style)
        if judgement is not None and judgement.allowed is not None:
            band = np.full(len(t), judgement.allowed[m])
            shade_band(below, t, -band, band, color="0.85", label="what the first record explains")
            if judgement.verdict != "consistent":
                beyond = _mark_misfits(own, band[0])
                below.fill_between(t, 0, 1, where=beyond, transform=below.get_xaxis_transform(), **_MISFIT)
        above.set_ylabel(shorten_name(record.output_names[m]), **AS_TEXT)
        below.set_ylabel("measured − model")
    table[0, 0].set_title(compared.verdict or "")
    table[-1, 0].set_xlabel("time")
    add_legend(figure)
    return figure


def _mark_misfits(residual: np.ndarray, allowed: float) -> np.ndarray:
    """The samples near one that leaves the band, or whose moving mean leaves the band of such means."""
    width = 2 * (len(residual) // 100) + 3
    mean = scipy.ndimage.uniform_filter1d(np.nan_to_num(residual), width)
    beyond = (np.abs(residual) > allowed) | (np.abs(mean) > allowed * max(width**-0.5, _LEAST_SHARE))
    return np.asarray(scipy.ndimage.maximum_filter1d(beyond, 3))
