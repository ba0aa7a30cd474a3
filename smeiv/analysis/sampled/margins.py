"""A given controller around every plant of the error model: whether the loop is stable, and by how much."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from momentsos.algebra import finite_or_none
from momentsos.display import format_significant
from momentsos.runtime import one_blas_thread

from ...equations.derived.controllers import controller_rows, is_discrete, sample_controller, write_rows
from ...equations.sampled.loops import MARGINS, NO_MARGINS, Loop, Verdict, evaluate_controller
from ...equations.sampled.plants import PlantSet
from ...errors import InputError
from ...model.simulation.model import Model, Witness
from ...model.simulation.sampled import SampledEquations, SampledModel
from ...search.effort import Effort
from ...search.outcome.outcome import Outcome
from ...tables import html_table, paragraphs, text_table
from ..analysis import Analysed, Analysis
from ..answers import Stability
from ..ranges import check_has_models
from ..stability import analyse_stability
from .advice import explain_poor_data, list_angles
from .error_model import ErrorModel, advise_on_structure, error_model_of, has_error_model

_SMALL = 0.02  # A gain reduction below this is only the tolerance of the proof, and is not printed.
_NOTABLE_PEAK = 1.2  # A proved peak below this needs no excuse.
_WIDE = 2.0  # Times as near to instability as the fitted model comes. Beyond it, the record is named.
_STRUCTURE_SECONDS = 10.0  # For the loop of the feasible models alone, which is only a remark on the answer.
_NEWTON_STEPS = 30
_NEWTON_STARTS = 48


@dataclass(frozen=True, eq=False, repr=False)
class Margins:
    """The least margins over every plant of the error model, at all frequencies. Print it for a table.

    If the loop is not proved stable, each margin is 0 and `sensitivity` is infinite. With several outputs,
    a margin holds for all measurements at once, each changed by its own amount.

    Attributes
    ----------
    stable : bool or None
        As in `Stability`.
    gain : float
        The loop stays stable if its gain grows by up to this factor.
    gain_reduction : float
        It also does if its gain falls to this share.
    phase : float
        In radians. `phase_degrees` has it in degrees.
    delay : float
        In the record's unit of time.
    sensitivity : float
        The greatest peak of 1/(1 + K·H), or of the largest singular value of (I + H·K)⁻¹.
    frequency : float
        That of the peak, in radians per unit of time.
    text : str
        What is proved or why nothing is, and how the controller was sampled.
    """

    stable: bool | None
    gain: float
    gain_reduction: float
    phase: float
    delay: float
    sensitivity: float
    frequency: float
    text: str
    loop: Loop = field(repr=False)

    @property
    def phase_degrees(self) -> float:
        """The phase margin in degrees."""
        return float(np.degrees(self.phase))

    @cached_property
    def nearest(self) -> SampledModel:
        """The plant of the error model whose loop comes nearest to instability, at `frequency`."""
        plants = self.loop.plants
        centre, slopes = self.loop.evaluate(np.array([self.frequency * plants.period]))
        inverse, points = np.linalg.pinv(centre[0]), []
        for m, whole in enumerate(plants.ellipsoids):
            # The determinant is multiplied by 1 + change @ z. Each round turns z towards its least modulus.
            change, value = inverse[self.loop.columns_of(m), m] @ slopes[m][0], 1 + 0j
            for _ in range(_NEWTON_STEPS):
                towards = -(change * np.conj(value)).real
                z = towards / (np.linalg.norm(towards) + 1e-300)
                value = (value + 1 + change @ z) / 2
            points.append(whole.centre + whole.axes @ z * 0.999)
        return realize_plant(plants, points)

    def to_dict(self) -> dict[str, Any]:
        """For JSON, with None for what is infinite."""
        numbers = {name: finite_or_none(getattr(self, name)) for name in (*MARGINS, "frequency")}
        return {"stable": self.stable, **numbers, "text": self.text}

    def rows(self) -> list[list[str]]:
        """The cells of its table."""

        def at_least(value: float) -> str:
            return f"at least {format_significant(value, 3, ROUND_FLOOR)}" if value < np.inf else "no limit"

        def at_most(value: float) -> str:
            return f"at most {format_significant(value, 3, ROUND_CEILING)}"

        return [
            ["margin", "proved"],
            ["gain, as a factor", at_least(self.gain)],
            *[["least stable share of the gain", at_most(self.gain_reduction)]]
            * (self.gain_reduction > _SMALL),
            ["phase, in degrees", at_least(self.phase_degrees)],
            ["delay", at_least(self.delay)],
            [f"sensitivity peak, at the frequency {self.frequency:.3g}", at_most(self.sensitivity)],
        ]

    def __repr__(self) -> str:
        return "\n\n".join([text_table(self.rows())] * bool(self.stable) + [paragraphs([self.text])])

    def _repr_html_(self) -> str | None:
        return html_table(self.rows()) if self.stable else None


def realize_plant(plants: PlantSet, points: list[np.ndarray]) -> SampledModel:
    """Return the plant with these coefficients for each output."""
    outputs, inputs = plants.shape
    following, readings, sources = [], [], []
    for m, (family, point) in enumerate(zip(plants.families, points, strict=True)):
        for signal, bank, place in zip(
            [inputs + m, *range(inputs)], family.banks, family.places, strict=True
        ):
            if len(bank):
                step, reading = bank.realize()
                following.append(step)
                readings.append(
                    np.outer(np.eye(outputs)[m], point[place] @ reading) * (1 if signal < inputs else -1)
                )
                sources.append(np.eye(inputs + outputs)[signal])
    a = scipy.linalg.block_diag(*(own[:, :-1] for own in following))
    c = np.hstack([own[:, :-1] for own in readings])
    b = np.vstack([np.outer(own[:, -1], source) for own, source in zip(following, sources, strict=True)])
    d = np.sum([np.outer(own[:, -1], source) for own, source in zip(readings, sources, strict=True)], axis=0)
    b, fed_back, d = b[:, :inputs], b[:, inputs:], d[:, :inputs]
    return SampledModel(a + fed_back @ c, b + fed_back @ d, c, d, plants.period)


@np.errstate(all="ignore")
def analyse_margins(result: Analysed, controller: Any) -> Analysis[Margins]:
    """See `Result.margins`."""
    error = error_model_of(result)
    loop = Loop(error.plants, sample_controller(controller, *error.plants.shape, error.period))
    question = {"kind": "margins", "sampled_controller": loop.controller.tolist()}
    margins = find_margins(result, error, loop, is_discrete(controller))
    remarks = [margins.text]
    if margins.stable and (reason := _explain_width(error, margins)):
        remarks += [reason, advise_on_structure(result)]
    elif margins.stable is None and not has_error_model(result) and not is_discrete(controller):
        with suppress(InputError):  # That proof takes fewer kinds of loop.
            if result.keep(analyse_stability(result, controller, Effort.of(1.0, _STRUCTURE_SECONDS))):
                remarks.append("For those models, the loop with the continuous controller is proved stable.")
    return Analysis(question, replace(margins, text=" ".join(filter(None, remarks))))


def _explain_width(error: ErrorModel, margins: Margins) -> str:
    """Name the frequencies at which the record's doubt brings the loop far nearer to instability."""
    if margins.sensitivity < _NOTABLE_PEAK:
        return ""
    loop, measured = margins.loop, margins.loop.measured
    angles = np.union1d(list_angles(loop.plants), margins.frequency * error.period or np.pi)
    with one_blas_thread():
        matrices = _evaluate_loop(SampledEquations(error.model, error.period), loop, np.exp(-1j * angles))
        fitted = (
            np.linalg.pinv(matrices)[:, measured[:, None], measured] * matrices[:, None, measured, measured]
        )
        peak = max(np.linalg.norm(fitted, 2, axis=(1, 2)).max(), 1.0)
        nearness = 1 - loop.bound(angles, angles).margins[:, -1]
    if not (poor := nearness > max(_WIDE * (1 - 1 / peak), 1 - 1 / _NOTABLE_PEAK)).any():
        return ""
    reason = explain_poor_data(loop.plants, angles, poor)
    return f"The record limits these margins: the fitted model alone has a peak of {peak:.3g}. {reason}"


def find_margins(result: Outcome, error: ErrorModel, loop: Loop, discrete: bool) -> Margins:
    """Prove the margins, or say why there are none."""
    with one_blas_thread():
        verdict = loop.prove()
        stability = _explain_verdict(result, error, loop, verdict, discrete)
    margins = dict(zip(MARGINS, verdict.margins if stability else NO_MARGINS, strict=True))
    margins["gain"] = min(margins["gain"], float(1 / np.float64(_measure_instant_gain(error.model, loop))))
    return Margins(
        stability.stable, **margins, frequency=verdict.angle / error.period, text=stability.text, loop=loop
    )


@np.errstate(all="ignore")
def analyse_sampled_loop(result: Analysed, controller: Any) -> Analysis[Stability]:
    """See `Result.stability`. If the record gives no error model, the answer says why."""
    check_has_models(result)
    try:
        error = error_model_of(result)
    except InputError as cause:
        written = write_rows(controller_rows(controller, *result.task.structure.shape))
        return Analysis(
            {"kind": "stability", "controller": written}, Stability(None, f"Nothing is proved: {cause}.")
        )
    loop = Loop(error.plants, sample_controller(controller, *error.plants.shape, error.period))
    with one_blas_thread():
        answer = _explain_verdict(result, error, loop, loop.prove(tight=False), is_discrete(controller))
    return Analysis({"kind": "stability", "sampled_controller": loop.controller.tolist()}, answer)


def _explain_verdict(
    result: Outcome, error: ErrorModel, loop: Loop, verdict: Verdict, discrete: bool
) -> Stability:
    """The witnesses come first: they would also show a proof to be false."""
    sampled = f" The controller acts every {error.period:g}"
    sampled += "." if discrete else ", sampled by Tustin's rule."
    if (found := find_unstable_witness(result, loop)) is not None:
        text = f"The closed loop is not stable for some feasible models: one has a pole at {found[1]:.4g}."
        return Stability(False, text + sampled, *found)
    if verdict.stable and _measure_instant_gain(error.model, loop) < 1:
        text = "The closed loop is stable for every plant of the error model. That is proved."
        return Stability(True, f"{text}{sampled} {error}")
    if verdict.stable:
        text = "Its direct gain and the plant's feedthrough make a loop that any delay would unsettle."
    elif verdict.stable is False:
        text = "It is unstable for every plant of the error model."
    else:
        angles = np.union1d(list_angles(loop.plants), verdict.angle)
        poor = ~loop.bound(angles, angles).regular | (angles == verdict.angle)
        text = "The record cannot rule out plants that make it unstable. "
        text += explain_poor_data(loop.plants, angles, poor)
    text = f"The closed loop is not proved stable. {text}{sampled} {advise_on_structure(result)}"
    return Stability(None, text.rstrip())


def _measure_instant_gain(model: Model, loop: Loop) -> float:
    """The spectral radius of the loop's gain within one sample."""
    outputs, inputs = loop.plants.shape
    equations, rows = SampledEquations(model, loop.plants.period), loop.controller.sum(axis=2)
    plant = np.vstack([equations.evaluate(m, np.zeros(1))[1] for m in range(outputs)])
    controller = (np.linalg.pinv(rows[:, outputs:]) @ rows[:, :outputs])[:inputs]
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(plant @ controller))).max())


def find_unstable_witness(result: Outcome, loop: Loop) -> tuple[Witness, complex] | None:
    """Return the most unstable pole that Newton's method finds in a witness's loop, after that witness."""
    found = [(_find_unstable_pole(witness.model, loop), witness) for witness in result.witnesses]
    pole, witness = max(found, key=lambda pair: pair[0].real, default=(0j, None))
    return (witness, pole) if witness is not None and pole.real > 0 else None


def _evaluate_loop(equations: SampledEquations, loop: Loop, w: np.ndarray) -> np.ndarray:
    """The loop's matrix at these values of 1/z, with one model in the place of its plants."""
    outputs = loop.plants.shape[0]
    matrices = np.zeros((len(w), *[loop.controller.shape[1]] * 2), complex)
    matrices[:, outputs:] = evaluate_controller(loop.controller, 1 - w)
    for m in range(outputs):
        a, b = equations.evaluate(m, w)
        matrices[:, m, loop.columns_of(m)] = np.column_stack([a, -b])
    return matrices


def _find_unstable_pole(model: Model, loop: Loop) -> complex:
    """As log(z)/period, or else 0."""
    period = loop.plants.period
    equations = SampledEquations(model, period)
    angles = np.geomspace(1 / len(loop.plants.samples.u), np.pi, _NEWTON_STARTS)
    w = np.exp(-angles * (0.05 + 1j))
    for _ in range(_NEWTON_STEPS):
        nudge = 1e-6 * (1 - w)
        value, beside = np.split(np.linalg.det(_evaluate_loop(equations, loop, np.append(w, w + nudge))), 2)
        w = w - (step := value * nudge / (beside - value))
        if not (np.abs(step) > 1e-9 * np.abs(1 - w))[np.abs(w) < 2].any():
            break
    roots = w[
        (np.abs(step) <= 1e-8 * np.abs(1 - w)) & (np.abs(w) < 1 - 1e-7 * np.abs(1 - w)) & (np.abs(w) > 0)
    ]
    poles = -np.log(np.where(np.abs(roots.imag) < 1e-9 * np.abs(1 - roots), roots.real, roots) + 0j) / period
    return complex(max(poles.real + 1j * np.abs(poles.imag), key=np.real, default=0j))
