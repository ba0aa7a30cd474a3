"""Check a result against its data again. A proof that replays needs no SDP solver."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import momentsos as ms
from momentsos.ranges.consistency import hull
from momentsos.solvers.threads import one_blas_thread

from .description import assumptions
from .diagnosis import diagnose, hidden_by_input, shows_unbounded
from .effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort
from .end_proofs import SavedDetails, relaxed_intervals
from .errors import InputError
from .intervals import outer_intervals, unknown_ranges, witnesses_contradict
from .model import Witness
from .notes import explained
from .printable import printable
from .proof import Proof
from .rechecking import MALFORMED, TOLERANCE, differences, overclaims, recheck
from .record import Record
from .remoteness import distant
from .reproving import is_older, reproved
from .result import Result, Status
from .stated_error import error_faults
from .storage import load
from .storage.document import read_document, write_document
from .storage.values import Damaged, part
from .tables import HEADINGS, aligned, cells, paragraphs
from .task import Task
from .widening import least_noise_scale
from .writing import FilePath


class VerificationError(ValueError):
    """The result does not follow from these data. `reasons` lists what was found wrong."""

    def __init__(self, reasons: Sequence[str]) -> None:
        super().__init__(tuple(map(printable, reasons)))
        self.reasons: tuple[str, ...] = self.args[0]

    def __str__(self) -> str:
        return "; ".join(self.reasons)


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """A result that passed. Print it to see what was shown, and under which assumptions.

    Attributes
    ----------
    result : Result
        With the outer ends as they were proved on this machine.
    difference : float
        The most by which a stated end differs from those, as a share of its interval's width.
    afresh : bool
        Whether the saved proof no longer replays, so that a new search proved the saved ends.
    """

    result: Result
    difference: float
    afresh: bool = False

    @property
    def assumptions(self) -> list[tuple[str, str]]:
        """A heading and a statement for everything on which the result is conditional."""
        return assumptions(self.result.task)

    def to_dict(self) -> dict[str, Any]:
        """What `smeiv verify --json` prints."""
        found = self.result.to_dict()
        return {
            "verified": True,
            **{key: found[key] for key in ("status", "gap", "parameters", "offsets", "warnings")},
            "afresh": self.afresh,
            "witnesses": len(self.result.witnesses),
            "difference": self.difference,
            "tolerance": TOLERANCE,
            "assumptions": [list(row) for row in self.assumptions],
        }

    def __repr__(self) -> str:
        result = self.result
        if result.status is Status.FALSIFIED:
            parts = ["verified: falsified. It was proved again that no model fits."]
        else:
            agreement = (
                f"to {self.difference:.1e} of its interval's width (allowed: {TOLERANCE:g})"
                if self.difference
                else "to its last digits"
            )
            rows = [[name, *cells(ends)] for name, ends in (result.intervals | result.offsets).items()]
            parts = [
                f"verified: {result.status}. Every finite end was proved again, {agreement},\n"
                f"and {len(result.witnesses)} witness(es) were simulated again.",
                aligned([["parameter", *HEADINGS], *rows]),
            ]
        if self.afresh:
            parts.insert(1, "The saved proof does not replay in this version, so this was proved afresh.")
        stated = "".join(f"\n  {heading}: {text}" for heading, text in self.assumptions)
        unchecked = "Not checked: the time taken, the settings of the search, and the wording of the notes."
        parts += [f"This holds under these assumptions:{stated}", paragraphs(result.warnings), unchecked]
        return "\n\n".join(filter(None, parts))


def verify(
    result: Result | FilePath, record: Record, *, time_limit: float | None = DEFAULT_TIME_LIMIT
) -> Verification:
    """Prove every end of a result again from the data, and simulate every witness again.

    Only the result's assumptions are taken on trust, so read them in what is returned. No SDP is solved,
    unless the result is from an earlier version and its proof no longer replays. Its ends are then proved
    afresh.

    Parameters
    ----------
    result : Result or path
        A result, or the file that it was saved to.
    record : Record
        Your own copy of the data.
    time_limit : float or None
        Seconds for proving the ends afresh.

    Returns
    -------
    Verification

    Raises
    ------
    VerificationError
        If the result was altered, belongs to other data, or states anything that does not follow.
    InputError
        If the file is not a saved result, or its method leaves no proof that can be checked.
    """
    if not isinstance(record, Record):
        raise InputError(f"expected a smeiv.Record, not {type(record).__name__}")
    try:
        rebuilt = _rebuilt(result, record) if isinstance(result, Result) else load(result, record)
    except Damaged as error:
        raise VerificationError([str(error)]) from None
    if (method := rebuilt.settings.get("method", "reduced")) not in ("reduced", "cs-tssos"):
        raise InputError(f"a result of the method {method!r} leaves no proof that this version can check")
    Effort.of(DEFAULT_GAP, time_limit)
    with one_blas_thread():
        reasons = list(error_faults(rebuilt.task, is_older(rebuilt)))
        for number, witness in enumerate(rebuilt.witnesses, 1):
            reasons += [f"witness {number} {fault}" for fault in _witness_faults(witness, rebuilt)]
        if isinstance(result, Result) and not all(map(_same_output, result.witnesses, rebuilt.witnesses)):
            reasons.append("the output of a witness is not its model's response")
        verification, faults, retry = _replayed(rebuilt)
        if faults and retry and not reasons:
            again = list(_fresh_faults(rebuilt, Effort.of(DEFAULT_GAP, time_limit)))
            verification, faults = Verification(rebuilt, 0.0, True), again and faults + again
        reasons = faults + reasons or [
            *_status_faults(rebuilt),
            *_claim_faults(rebuilt),
            *_note_faults(rebuilt),
        ]
    if reasons:
        raise VerificationError(reasons)
    return verification


def _rebuilt(result: Result, record: Record) -> Result:
    """Take the way through the saved form, so that nothing derived from the data is carried over."""
    with part("the result"):
        document = write_document(result, False)
    return read_document(document, record)


def _replayed(result: Result) -> tuple[Verification, list[str], bool]:
    """Follow the saved proofs: what they show, where that is not what is stated, and whether to prove afresh.

    That is worth a try for an older result, and for an end that is off by a tiny share of its width.
    """
    try:
        proofs, proved = _proved(result)
    except VerificationError as error:
        return Verification(result, 0.0), list(error.reasons), is_older(result)
    if (proved is None) != (result.status is Status.FALSIFIED):
        shown = "that no model fits" if proved is None else "no contradiction"
        fault = f'the status is stated as "{result.status}", but the proof shows {shown}'
        return Verification(result, 0.0), [fault], is_older(result)
    if proved is None:
        return Verification(result, 0.0), [], False
    if not witnesses_contradict(result.task, proved, result.inner):
        proved = hull(proved, result.inner)
    shares = differences(result.outer, proved)
    faults = list(_end_faults(result, proved, (shares > TOLERANCE) | overclaims(result.outer, proved)))
    verification = Verification(replace(result, outer=proved, proofs=proofs), float(shares.max()))
    return verification, faults, is_older(result) or shares.max() <= TOLERANCE


def _proved(result: Result) -> tuple[tuple[Proof | None, ...], np.ndarray | None]:
    task, proofs, by_output = result.task, [], []
    for m, proof in enumerate(result.proofs or [None] * task.structure.shape[0]):
        try:
            followed, ranges = (None, unknown_ranges(task)) if proof is None else recheck(proof, task)
        except MALFORMED as error:
            name = task.record.output_names[m]
            raise VerificationError([f'the proof for "{name}" does not hold: {error}']) from None
        proofs.append(followed)
        by_output.append(ranges)
    outer = outer_intervals(task, by_output)
    if outer is None or not isinstance(result.details, SavedDetails):
        return tuple(proofs), outer
    try:
        survey = replace(result, outer=hull(outer, result.inner))
        return tuple(proofs), relaxed_intervals(survey, result.details.ends)
    except MALFORMED as error:
        raise VerificationError([f"the relaxation's proof does not hold: {error}"]) from None


def _fresh_faults(result: Result, effort: Effort) -> Iterator[str]:
    outer, _, inner = reproved(result, effort)
    late = " within the time limit" * (time.time() >= effort.deadline)
    if result.status is Status.FALSIFIED:
        if outer is not None:
            found = f"no contradiction{late}" if np.isnan(inner).all() else "a model that fits"
            yield f"a new search found {found}"
    elif outer is None:
        yield from ["a new search proved that no model fits"] * bool(result.witnesses)
    elif (passed := (inner - result.outer) * [1, -1] < 0).any():
        yield from _end_faults(result, inner, passed, "a feasible model has")
    else:
        yield from _end_faults(result, outer, overclaims(result.outer, outer), f"a new search{late} gives")


def _end_faults(
    result: Result, found: np.ndarray, wrong: np.ndarray, source: str = "the proof gives"
) -> Iterator[str]:
    names = result.task.structure.row_names
    for row, side in np.argwhere(wrong):
        yield (
            f"the {('lower', 'upper')[side]} end of {names[row]} is stated as "
            f"{result.outer[row, side]:.15g}, but {source} {found[row, side]:.15g}"
        )


def _status_faults(result: Result) -> Iterator[str]:
    """The ends are already confirmed."""
    if result.status is Status.FALSIFIED:
        if result.witnesses or not np.isnan(result.outer).all():
            yield "the result has ends or witnesses, but its proof shows that no model fits"
        return
    if np.isfinite(result.outer[: len(result.task.structure.names)]).all():
        shown = Status.BOUNDED
    else:
        shown = (
            result.status
            if result.status is Status.UNBOUNDED and _shown_unbounded(result)
            else Status.UNDECIDED
        )
    if result.status is not shown:
        yield f'the status is stated as "{result.status}", but the evidence shows "{shown}"'


def _shown_unbounded(result: Result) -> bool:
    """Whether an input hides a coefficient, or a witness is distant: a saved one, or one found again."""
    task, infinite = result.task, np.isinf(result.outer[: len(result.task.structure.names)]).any(axis=1)
    if any((distant(task.structure, task.bands, w.model.values) & infinite).any() for w in result.witnesses):
        return True
    for m in range(len(task.fits) if result.witnesses else 0):
        finder, names = task.finder([m]), task.record.input_names
        if shows_unbounded(hidden_by_input(finder.equations[0], names), result.outer) or shows_unbounded(
            diagnose(finder, finder.adopted(result.witnesses[0]), names, np.inf), result.outer
        ):
            return True
    return False


def _witness_faults(witness: Witness, result: Result) -> Iterator[str]:
    bands, constraints, values = result.task.bands, result.task.constraints, witness.model.values
    sides = ("input", witness.u, bands.u, bands.u_radius), ("output", witness.y, bands.y, bands.y_radius)
    for side, signal, centre, radius in sides:
        inside = np.isfinite(signal) & (np.abs(signal - centre) <= radius * (1 + TOLERANCE))
        for sample, channel in np.argwhere(~inside)[:1]:
            yield f"leaves the bounds of {side} {channel + 1} at sample {sample + bands.skipped}"
    if not _meets_priors(result.task, values):
        yield "breaks a prior"
    point = np.append(values, witness.model.offsets)[:, None]
    nearest = np.clip(point, result.outer[:, :1], result.outer[:, 1:])
    free = np.append(constraints.free, np.ones(len(witness.model.offsets), bool))
    if (nearest != point)[free].any():
        yield "lies outside the outer intervals"


def _meets_priors(task: Task, values: np.ndarray) -> bool:
    """`hold` leaves out the equalities that were used to eliminate parameters."""
    constraints = task.constraints
    margin = 1e-12 * np.abs(values)
    low, high = ms.Box.of(constraints.variables, values - margin, values + margin).enclose(constraints.values)
    tied = ((low <= values) & (values <= high)).all()
    return bool(tied) and constraints.hold(values, range(task.structure.shape[0]))


def _same_output(stated: Witness, simulated: Witness) -> bool:
    size = np.abs(simulated.y).max(axis=0)
    return stated.y.shape == simulated.y.shape and np.allclose(stated.y, simulated.y, 0.0, TOLERANCE * size)


def _claim_faults(result: Result) -> Iterator[str]:
    """The result keeps no witness for these two claims, so a local search finds them again."""
    task = result.task
    if result.center_feasible is not None:
        if result.status is not Status.BOUNDED:
            yield "the result speaks of a centre, but has none"
        elif result.center_feasible != task.admits(result.central_values):
            yield f"the centre is stated to be {'' if result.center_feasible else 'in'}feasible, but is not"
    if result.noise_scale is not None:
        found = least_noise_scale(task)
        if found is None or not np.isclose(result.noise_scale, found[0], 0.01, 1e-5):
            yield f"the noise scale of {result.noise_scale:.4g} was not found again"


def _note_faults(result: Result) -> Iterator[str]:
    """The notes may hold only the numbers that the checked result gives, and orders or channel numbers."""
    record, structure = result.task.record, result.task.structure

    def figures(notes: Sequence[str]) -> set[float]:
        text = " ".join(notes)
        for name in (*record.input_names, *record.output_names):
            text = text.replace(f'"{name}"', "")
        return set(map(float, re.findall(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?", text)))

    counts = range(max(np.max(structure.orders), *structure.shape) + 1)
    known = figures(explained(result, [], np.inf)) | set(counts if result.status is Status.UNBOUNDED else ())
    if isinstance(result.details, SavedDetails):  # It counts ends, and names its period.
        known |= {*range(result.outer.size + 1), float(f"{record.steps[0]:.12g}")}
    for figure in sorted(figures(result.notes) - known):
        yield f"the notes give the number {figure:g}, which does not follow from the result"
