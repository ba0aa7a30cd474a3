"""Check a result against its data again. A proof that replays needs no SDP solver."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from momentsos.algebra import hull
from momentsos.proofs import REPLAY_TOLERANCE
from momentsos.ranges import MALFORMED, differences, overclaims
from momentsos.runtime import one_blas_thread

from .. import checker
from ..equations.intervals import outer_intervals, unknown_ranges
from ..equations.paper.ends import relaxed_intervals
from ..errors import InputError
from ..model.interval import Interval
from ..model.records.record import Record
from ..model.task import Task
from ..paper.details import SavedDetails
from ..present.description import assumptions
from ..printable import printable
from ..saving.document import checksum, read_document, write_document
from ..saving.files import opened, saved_form
from ..saving.notes import unchecked_notes
from ..saving.samples import write_data
from ..saving.values import Damaged, part
from ..saving.verifying.characteristics import confirm_characteristics
from ..saving.verifying.evidence import same_output, statement_faults, union_faults, witness_faults
from ..saving.verifying.stated_error import error_faults
from ..search.effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort
from ..search.outcome.inner import witnesses_contradict
from ..search.outcome.outcome import Outcome, Status
from ..search.outcome.union import unite
from ..search.reproving import is_older, joint_rechecked, rechecked, reproved
from ..tables import interval_rows, paragraphs, text_table
from ..wording import INPUT_WORDS
from ..writing import FilePath
from .result import Result, load, result_of

_TINY_NOISE = 1e-5  # Its inverse square times a rounding error reaches the margins of a proof's steps.
_CHECKED = (
    "status",
    "gap",
    "parameters",
    "offsets",
    "drifts",
    "input_offsets",
    "delays",
    "outliers",
    "intersample",
    "characteristics",
    "warnings",
)


class VerificationError(ValueError):
    """The result does not follow from these data. `reasons` lists what was found wrong.

    `incomplete` means that nothing was found wrong, but that some step is beyond the exact checker.
    """

    def __init__(self, reasons: Sequence[str], incomplete: bool = False) -> None:
        super().__init__(tuple(map(printable, reasons)), incomplete)
        self.reasons: tuple[str, ...] = self.args[0]
        self.incomplete = incomplete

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
    exact : bool
        Whether the exact checker proved the saved ends too.
    unconfirmed : tuple of str
        The stated characteristics that a new search neither proved to within 1 % of their width, nor
        refuted. `result` has every characteristic only as far as it was proved.
    """

    result: Result
    difference: float
    afresh: bool = False
    exact: bool = False
    unconfirmed: tuple[str, ...] = ()

    @property
    def assumptions(self) -> list[tuple[str, str]]:
        """A heading and a statement for everything on which the result is conditional."""
        return assumptions(self.result)

    def to_dict(self) -> dict[str, Any]:
        """What `smeiv verify --json` prints."""
        found = self.result.to_dict()
        return {
            "verified": True,
            **{key: found[key] for key in _CHECKED if key in found},
            "afresh": self.afresh,
            "exact": self.exact,
            "unconfirmed": list(self.unconfirmed),
            "unchecked_notes": unchecked_notes(self.result),
            "witnesses": len(self.result.witnesses),
            "difference": self.difference,
            "tolerance": REPLAY_TOLERANCE,
            "assumptions": [list(row) for row in self.assumptions],
        }

    def __repr__(self) -> str:
        result = self.result
        if result.status is Status.FALSIFIED:
            parts = ["verified: falsified. It was proved again that no model fits."]
        else:
            agreement = (
                f"to {self.difference:.1e} of its interval's width (allowed: {REPLAY_TOLERANCE:g})"
                if self.difference
                else "to its last digits"
            )
            parts = [
                f"verified: {result.status}. Every finite end was proved again, {agreement},\n"
                f"and {len(result.witnesses)} witness(es) were simulated again.",
                text_table(interval_rows("parameter", result.rows)),
                text_table(interval_rows("characteristic", result.derived)) if result.derived else "",
            ]
        if self.unconfirmed:
            names = printable(", ".join(self.unconfirmed))
            parts.append(f"Not proved again as stated: {names}. The table has what was proved.")
        if self.afresh:
            parts.insert(1, "The saved proof does not replay in this version, so this was proved afresh.")
        if self.exact:
            ends = "the parameters' ends too" if result.derived else "the same"
            parts.insert(1, f"The exact checker, which shares no code with the search, proved {ends}.")
        stated = "".join(f"\n  {heading}: {text}" for heading, text in self.assumptions)
        estimate = "" if result.estimated is None else "the estimate, "
        unchecked = f"Not checked: {estimate}the time taken, the settings of the search, "
        unchecked += "and what the notes say of its course."
        if notes := unchecked_notes(result):
            unchecked += "\n" + paragraphs(["These notes were not checked either:", *notes])
        parts += [f"This holds under these assumptions:{stated}", paragraphs(result.warnings), unchecked]
        return "\n\n".join(filter(None, parts))


@np.errstate(all="ignore")
def verify(
    result: Result | FilePath,
    record: Record | Sequence[Record],
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    exact: bool = False,
) -> Verification:
    """Prove every end of a result again from the data, and simulate every witness again.

    Only the result's assumptions are taken on trust, so read them in what is returned. No SDP is solved
    for the parameters, unless the result is from an earlier version and its proof no longer replays. Its ends
    are then proved afresh. So are the gains and time constants that a result of `fit` states.

    Parameters
    ----------
    result : Result or path
        A result, or the file that it was saved to.
    record : Record
        Your own copy of the data.
    time_limit : float or None
        Seconds for proving ends afresh.
    exact : bool
        Also run `smeiv/checker.py`, which derives the equations itself and computes with fractions.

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
    record = Record.joined(record)
    try:
        rebuilt = _rebuilt(result, record) if isinstance(result, Result) else load(result, record)
    except Damaged as error:
        raise VerificationError([str(error)]) from None
    if (method := rebuilt.settings.get("method", "reduced")) not in ("reduced", "cs-tssos"):
        raise InputError(f"a result of the method {method!r} leaves no proof that this version can check")
    Effort.of(DEFAULT_GAP, time_limit)
    verification = _verified(rebuilt, result if isinstance(result, Result) else rebuilt, time_limit)
    if rebuilt.derived:
        verification = _with_characteristics(verification, rebuilt.derived, time_limit)
    return _exactly(result, rebuilt.task.record, verification) if exact else verification


def _verified(rebuilt: Result, given: Outcome, time_limit: float | None) -> Verification:
    """All but the exact check. `given` is the result as the caller holds it."""
    if rebuilt.by_intersample:
        return _verified_for_either(rebuilt, given, time_limit)
    with one_blas_thread():
        reasons = list(error_faults(rebuilt.task, is_older(rebuilt, 2), not _is_blank(rebuilt)))
        for number, witness in enumerate(rebuilt.witnesses, 1):
            reasons += [f"witness {number} {fault}" for fault in witness_faults(witness, rebuilt)]
        if given is not rebuilt and not all(map(same_output, given.witnesses, rebuilt.witnesses)):
            reasons.append("the output of a witness is not its model's response")
        verification, faults, retry = _replayed(rebuilt)
        if faults and retry and not reasons:
            again = list(_fresh_faults(rebuilt, Effort.of(DEFAULT_GAP, time_limit)))
            verification, faults = Verification(rebuilt, 0.0, True), again and faults + again
        reasons = faults + reasons or statement_faults(rebuilt)
    if reasons:
        raise VerificationError(reasons)
    return verification


def _verified_for_either(rebuilt: Result, given: Outcome, time_limit: float | None) -> Verification:
    """Reading the result has shown that it is the union of its parts."""
    parts = []
    for name, own in rebuilt.by_intersample.items():
        try:
            own = result_of(own)
            parts.append(_verified(own, own if given is rebuilt else given.by_intersample[name], time_limit))
        except VerificationError as error:
            raise VerificationError(
                [f"for a {INPUT_WORDS[name]} input, {why}" for why in error.reasons]
            ) from None
    if given is not rebuilt and not all(map(same_output, given.witnesses, rebuilt.witnesses)):
        raise VerificationError(["the output of a witness is not its model's response"])
    if reasons := union_faults(rebuilt):
        raise VerificationError(reasons)
    united = unite([own.result for own in parts], rebuilt.center_feasible)
    result = replace(rebuilt, outer=united.outer, by_intersample=united.by_intersample)
    return Verification(result, max(own.difference for own in parts), any(own.afresh for own in parts))


def _with_characteristics(
    verification: Verification, stated: Mapping[str, Interval], time_limit: float | None
) -> Verification:
    with one_blas_thread():
        proved, unconfirmed, faults = confirm_characteristics(verification.result, stated, time_limit)
    if faults:
        raise VerificationError(faults)
    return replace(verification, result=replace(verification.result, derived=proved), unconfirmed=unconfirmed)


def _exactly(result: Result | FilePath, record: Record, verification: Verification) -> Verification:
    """The checker gets the saved form, with the caller's own samples."""
    document = saved_form(result) if isinstance(result, Result) else opened(result)
    document["data"] = write_data(record, True)
    verdict = checker.check(document | {"checksum": checksum(document)})
    if verdict.status != checker.PROVED:
        reasons = [f"exact checker: {reason}" for reason in verdict.reasons]
        raise VerificationError(reasons, incomplete=verdict.status == checker.BEYOND)
    return replace(verification, exact=True)


def _is_blank(result: Result) -> bool:
    """Whether a result states nothing beyond the priors, as when the time ran out before its search."""
    if result.status is not Status.UNDECIDED or result.witnesses:
        return False
    given = outer_intervals(result.task, [unknown_ranges(result.task)] * result.task.structure.shape[0])
    return given is not None and not overclaims(result.outer, given).any()


def _rebuilt(result: Result, record: Record) -> Result:
    """Take the way through the saved form, so that nothing derived from the data is carried over."""
    with part("the result"):
        document = write_document(result, False)
    return result_of(read_document(document, record))


def _replayed(result: Result) -> tuple[Verification, list[str], bool]:
    """Follow the saved proofs: what they show, where that is not what is stated, and whether to prove afresh.

    That is worth a try for an older result, for one whose instruments depend on this machine's rounding,
    and for an end that is off by a tiny share of its width.
    """
    try:
        followed, proved = _proved(result)
    except VerificationError as error:
        return (
            Verification(result, 0.0),
            list(error.reasons),
            is_older(result) or _is_nearly_exact(result.task),
        )
    if (proved is None) != (result.status is Status.FALSIFIED):
        shown = "that no model fits" if proved is None else "no contradiction"
        fault = f'the status is stated as "{result.status}", but the proof shows {shown}'
        return Verification(result, 0.0), [fault], is_older(result)
    if proved is None:
        return Verification(result, 0.0), [], False
    if not witnesses_contradict(result.task, proved, result.inner):
        proved = hull(proved, result.inner)
    shares = differences(result.outer, proved)
    faults = list(_end_faults(result, proved, (shares > REPLAY_TOLERANCE) | overclaims(result.outer, proved)))
    verification = Verification(replace(followed, outer=proved), float(shares.max()))
    if verification.result.proved_outliers != result.proved_outliers:
        faults.append("the outliers that are stated as proved are not")
    return verification, faults, is_older(result) or shares.max() <= REPLAY_TOLERANCE


def _is_nearly_exact(task: Task) -> bool:
    """Whether the root mean square of some output's noise is bounded by a tiny share of that output's."""
    if task.rms is None:
        return False
    return bool((task.noise_norms[0] < _TINY_NOISE * np.linalg.norm(task.bands.y, axis=0)).any())


def _proved(result: Result) -> tuple[Result, np.ndarray | None]:
    """The result with its proofs as they were followed here, and the rows that they show."""
    task, proofs, by_output = result.task, [], []
    for m, proof in enumerate(result.proofs or [None] * task.structure.shape[0]):
        try:
            followed, ranges = (None, unknown_ranges(task)) if proof is None else rechecked(proof, task)
        except MALFORMED as error:
            name = task.record.output_names[m]
            raise VerificationError([f'the proof for "{name}" does not hold: {error}']) from None
        proofs.append(followed)
        by_output.append(ranges)
    result = replace(result, proofs=tuple(proofs))
    if result.joint is not None:
        try:
            joint, ranges = joint_rechecked(result.joint, task, proofs)
        except MALFORMED as error:
            raise VerificationError([f"the proof for the outputs together does not hold: {error}"]) from None
        result, by_output = replace(result, joint=joint), [*by_output, ranges]
    outer = outer_intervals(task, by_output)
    if outer is None or not isinstance(result.details, SavedDetails):
        return result, outer
    try:
        return result, relaxed_intervals(task, hull(outer, result.inner), result.details.ends)
    except MALFORMED as error:
        raise VerificationError([f"the relaxation's proof does not hold: {error}"]) from None


def _fresh_faults(result: Result, effort: Effort) -> Iterator[str]:
    fresh = reproved(result, effort)
    outer, inner = fresh.outer, fresh.inner
    late = " within the time limit" * effort.late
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
