"""A model or a result against another record: how well it fits, and whether any feasible model can."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..analysis.sampled.comparison import analyse_second_record
from ..analysis.validation import Judgement, Validation, compare_simulation
from ..errors import InputError
from ..model.noise import Noise
from ..model.records.condensing import condense
from ..model.records.record import Record
from ..model.records.rows import rows_text
from ..model.simulation.model import Model, Witness
from ..saving.assumptions import write_assumptions
from ..search.effort import Effort
from ..search.outcome.estimates import Estimate
from ..search.outcome.outcome import Outcome, Status
from .identify import identify
from .result import Result

_ANY_GAP = 100.0  # The verdict needs a witness or a contradiction, and no narrow ranges.


def validate(
    model: Model | Outcome | Estimate | Witness,
    record: Record | Sequence[Record],
    *,
    at_rest: bool | None = None,
    fit_offset: bool = False,
    intersample: str | None = None,
    rule: str = "exact",
    time_limit: float | None = 60.0,
) -> Validation:
    """Simulate a model on a record's input, with its delays, and compare with the record's output.

    Missing output samples are simulated but do not count. For a result, `verdict` also says whether some
    model that fits its record fits this one too.

    Parameters
    ----------
    model : Model, Result, Estimate or Witness
        A result stands for its central model.
    record : Record
        With the model's inputs and outputs, in the same order. Its steps may be any.
    at_rest : bool, optional
        True starts from a zero state, and False fits the initial state to this record by least squares.
        The default is what the model was identified with.
    fit_offset : bool
        Fit a constant for each output to this record, and a slope if the model has a drift. By default the
        model's own are added.
    intersample : "smooth", "linear" or "hold", optional
        The input between its samples: a quintic spline, straight lines, or steps. By default the model's.
    rule : "exact" or "tustin"
        Solve the differential equation by matrix exponentials, or by the rule that `identify` uses.
    time_limit : float or None
        Seconds for the verdict, where it takes a search: under bounds on each sample.
    """
    Effort.of(_ANY_GAP, time_limit)
    validation = compare_simulation(model, record, at_rest, fit_offset, intersample, rule)
    if not isinstance(model, Result):
        return validation
    return replace(
        validation, judge=partial(_judge, model, validation, at_rest, fit_offset, intersample, time_limit)
    )


def _judge(
    result: Result,
    validation: Validation,
    at_rest: bool | None,
    fit_offset: bool,
    intersample: str | None,
    time_limit: float | None,
) -> Judgement:
    try:
        if result.task.rms is None:
            return _identify_both(result, validation, at_rest, fit_offset, time_limit)
        analysis = analyse_second_record(result, _condense_like(result, validation.record), intersample)
        return replace(result.keep(analysis), proof=result)
    except InputError as error:
        return Judgement("undecided", f"The records could not be compared: {error}.")


def _condense_like(result: Result, record: Record) -> Record:
    """The result's bounds are about means over runs of samples, if its own record was decimated."""
    changes = result.settings.get("condensed")
    return condense(record, (), changes["decimate"], (), changes["held"]) if changes else record


def _identify_both(
    result: Result, validation: Validation, at_rest: bool | None, fit_offset: bool, time_limit: float | None
) -> Judgement:
    """Under bounds on each sample, search for a model that fits both records."""
    task, second = result.task, _condense_like(result, validation.record)
    # The records share one offset. A fitted one can show that a model exists, but not that none does.
    moved = (validation.offsets - validation.model.offsets) * fit_offset
    both = Record.joined(
        [task.record, *(own.recast(task.record, own.y - moved) for own in second.experiments)]
    )
    keywords = _restate(result)
    keywords["exclude"] = rows_text(task.sampling.treatment.excluded, both)
    keywords["at_rest"] &= at_rest is not False
    joint = identify(both, **keywords, gap=_ANY_GAP, time_limit=time_limit)
    allowed = np.nanmedian(np.where(np.isfinite(task.bands.y_radius), task.bands.y_radius, np.nan), axis=0)
    if joint.witnesses:
        verdict, text = "consistent", "A model fits both records within the bounds. Simulation confirmed it."
    elif joint.status is Status.FALSIFIED and not fit_offset:
        verdict, text = "refuted", "It is proved that no model fits both records within the bounds."
    else:
        cause = "with the fitted offset" if joint.status is Status.FALSIFIED else "in time"
        verdict, text = "undecided", f"No model that fits both records was found {cause}, but one may exist."
    return Judgement(verdict, text, joint, validation.record, validation.residual, allowed)


def _restate(result: Result) -> dict[str, Any]:
    """The keywords of `identify` for the result's assumptions, for two records."""
    saved, error = write_assumptions(result.task), result.task.discretization
    noise = {key: saved[key] for key in ("output_noise", "input_noise")}
    if error.shape_name is None or any("center" in own for entries in noise.values() for own in entries):
        raise InputError(
            "a bound was given for each sample of the first record, and so says nothing of another"
        )
    treatment, structure = result.task.sampling.treatment, saved["structure"]
    delays = [own if isinstance(own, list) else [own, own] for own in structure["delay"]]
    return {
        **structure,
        **{key: [Noise(**own) for own in entries] for key, entries in noise.items()},
        "delay": ",".join(f"{low!r}:{high!r}" if low < high else repr(low) for low, high in delays),
        "intersample": "either" if result.by_intersample else structure["intersample"],
        "outliers": 2 * treatment.outliers,
        "average": treatment.average,
        "detrend": treatment.detrend,
        "discretization_error": error.kind if error.kind in ("auto", "corrected") else error.size[None],
        "discretization_shape": error.shape_name,
        "priors": result.task.constraints.priors,
    }
