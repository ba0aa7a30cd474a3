"""Notes and warnings as data, and the sentence for each kind of them.

An entry of a table is a format string, or a function of the note's values.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from momentsos.proofs import fault_text

Wordings = Mapping[str, str | Callable[..., str]]
INPUT_WORDS = {"smooth": "smooth", "hold": "held"}
SELECTORS = ("shared", "late", "coarse")  # These values of a note only select its wording, and claim nothing.


@dataclass(frozen=True)
class Note:
    """A note or a warning. `str` gives its sentence.

    `values` holds numbers, names and tuples of them. Where the input may be smooth or held, `only_for` marks
    a note that applies to just one of the two.
    """

    kind: str
    values: Mapping[str, Any] = field(default_factory=dict, hash=False)
    only_for: str | None = None

    @staticmethod
    def of(kind: str, /, **values: Any) -> "Note":
        """The note of this kind, with its values as keywords."""
        return Note(kind, values)

    @property
    def topic(self) -> str:
        """Of a warning: the `kind` of its `Caution`."""
        return _TOPICS[self.kind]

    def __str__(self) -> str:
        wording = _WORDINGS[self.kind]
        text = wording.format(**self.values) if isinstance(wording, str) else wording(**self.values)
        return text if self.only_for is None else f"For a {INPUT_WORDS[self.only_for]} input: {text}"


class Caution(NamedTuple):
    """One of `Result.warnings`.

    `kind` is "intersample", "discretization", "outliers", "delay", "drift", "offset", "model-error",
    "excitation" or "feedback".
    """

    kind: str
    text: str

    def __str__(self) -> str:
        return f"Warning ({self.kind}): {self.text}"


def _quote(names: Iterable[str], separator: str = ", ") -> str:
    return separator.join(f'"{name}"' for name in names)


def _list_numbers(numbers: Iterable[float], separator: str = ", ") -> str:
    return separator.join(f"{number:.3g}" for number in numbers)


def _name_channels(inputs: Iterable[str] = (), output_number: int | None = None) -> str:
    return "" if output_number is None else f" from {_quote(inputs, ' and ')} to output {output_number}"


FINDINGS: Wordings = {
    "falsified": "Proved: no model of this structure fits these bounds and priors.",
    "scattered_samples": lambda outputs: (
        f"Nothing was proved from the samples of {_quote(outputs)}, because no run of them between missing "
        "ones is longer than the order. If the others are evenly spaced, try them as a slower record."
    ),
    "infinite_rows": lambda parameters: (
        f"The coefficients are bounded, but no finite range was proved for {', '.join(parameters)}."
    ),
    "no_witness": "No feasible model was found, so there are no inner ends, and there may be no such model.",
    "noise_scale": "A model was found with the noise bounds scaled by {scale:.4g}. Widen the bounds, raise "
    "the order, or check the offset, the delay and the intersample behaviour.",
    "unstable": 'Proved: every model that fits "{output}" is unstable. If the system is not, check the '
    "order, the delay, the offset and the drift.",
    "estimated_error": lambda sizes: (
        f"The discretization error ({_list_numbers(sizes)}) is an estimate, and the proof is conditional on "
        "it."
    ),
    "minimal_error": lambda sizes, late: (
        f"The discretization error ({_list_numbers(sizes)}) is the least that leaves a feasible model. This "
        "does not keep the guarantee: the true system can lie outside these intervals."
        + (" The time limit may have cut the search for it short." if late else "")
    ),
    "skipped_samples": "The first {count} samples are not used: their delayed input was not recorded.",
    "missing_samples": "Missing output samples: {count}. The model's output there may take any value.",
    "stride": "One filtered sample in {stride} is used; the others tell little more.",
    "proved_outliers": 'Proved outliers of "{output}", by row: {rows}.',
    "delay_at_end": "A model fits with {parameter} at an end of its range, so delays beyond that may fit "
    "too.",
    "infeasible_centre": "The centre is not itself a feasible model: no noise within the bounds was found "
    "for it.",
    "neither_input": "The input was taken as smooth between its samples, and as held.",
    "one_input": lambda possible, falsified: (
        f"The data rule out a {INPUT_WORDS[falsified]} input: it is proved that no model fits with one. "
        f"The intervals are those for a {INPUT_WORDS[possible]} input."
    ),
    "either_input": "The input may be smooth between its samples or held, and the intervals cover both. If "
    'you know which, give intersample="smooth" or "hold" (--intersample) for narrower ones in less time.',
}
"""The notes that follow from a result alone, so that `verify` can derive them again."""

_HIDDEN = (
    'The input "{}" {}, so the data say nothing of {}. Vary the input, {}, or give a range or a fixed value.'
)
_STEP = "give the height of a step at the start (--step, or at_rest=True if the input was 0 before)"

REMARKS: Wordings = {
    # How the search ended.
    "time_limit": lambda shared: (
        ("The search used up its share of the time limit" if shared else "The time limit was reached")
        + ". The intervals are proved, but may be wider than they need be."
    ),
    "interrupted": "The search was interrupted. The intervals are proved, but may be wider than they need "
    "be.",
    "undecided": lambda coarse: (
        "No finite bound was proved for some ends, and no reason was found why they should be infinite. The "
        f"data may determine this model too weakly: try {'faster sampling' if coarse else 'a lower order'}, "
        "more or richer data, ranges for the coefficients, or a limit on pole speed."
    ),
    "close_poles": "Channels of one output whose poles lie close together need more exact data than others. "
    "Give ranges for their denominators or a limit on pole speed. If the channels share their poles, use a "
    "common denominator.",
    "faulty_proof": lambda output: fault_text(f'"{output}"'),
    # Why the gap stays open.
    "unbridged": lambda outputs: (
        f"The gap stays open because no useful bound was proved for some missing samples of "
        f"{_quote(outputs)}. The proof takes the state after them as unknown, but witnesses do not."
    ),
    "excerpt": "The proof uses only a part of the record. For more, raise smeiv.limits.MAX_MEMORY_BYTES. If "
    "the record is sampled far faster than the system moves, average it.",
    "coupled_outputs": "Outputs that share input noise, a delay or a prior are witnessed together, but the "
    "proof leaves out some of what they share, so part of the gap cannot close.",
    "open_gap": "The gap could not be narrowed further.",
    "very_unstable": "Very unstable models fit too. Simulation cannot confirm the most unstable, so the "
    "inner ends may fall short. If the system is stable, give that as a prior.",
    # Why the result is unbounded.
    "zero_input": lambda input, parameters: _HIDDEN.format(
        input, "is always 0", ", ".join(parameters), "mark the channel as absent (order 0)"
    ),
    "input_like_offset": lambda input, parameters: _HIDDEN.format(
        input, "is constant, like the offset", ", ".join(parameters), _STEP
    ),
    "constant_input": lambda input, parameters: _HIDDEN.format(
        input, "is constant", ", ".join(parameters), "start at rest, raise the relative degree"
    ),
    "step_like_offset": 'The input "{input}" is a step at the first sample, so its feedthrough acts like the '
    "offset: numerators of any size fit. Include samples from before the step, or raise the relative degree.",
    "unexcited": lambda inputs: (
        ("The input {} excites" if len(inputs) == 1 else "The inputs {} excite").format(
            _quote(inputs, " and ")
        )
        + " the system too little, as one sine does, or inputs that move together: numerators of any size "
        "fit. Use a richer input, raise the relative degree, or give ranges for the numerator."
    ),
    "input_within_noise": lambda inputs: (
        f"Within its noise bounds the input {_quote(inputs, ' and ')} may be constant, which excites the "
        "system too little: numerators of any size fit. Vary the input more, or give ranges for the "
        "numerator."
    ),
    "lower_order": lambda order, **channels: (
        f"A model of order {order}{_name_channels(**channels)} fits within the bounds, so one pole can be "
        "arbitrarily fast, and the coefficients grow with it. Lower the order, or give a limit on pole speed."
    ),
    "lower_order_by_error": lambda order, **channels: (
        f"The discretization error is so large that a model of order {order}{_name_channels(**channels)} "
        "fits within the bounds, although it follows the data clearly worse. One pole can then be "
        "arbitrarily fast, and the coefficients grow with it. Keep the order: sample faster, check the "
        "intersample behaviour, or give a limit on pole speed."
    ),
    "runaway_pole": lambda **channels: (
        f"Models fit in which one pole{_name_channels(**channels)} is arbitrarily fast, and the coefficients "
        "grow with it. Limit the pole speed, sample faster, or lower the order."
    ),
    "distant_witnesses": lambda parameters: (
        f"Models fit in which {', '.join(parameters)} can grow without bound, so the data do not determine "
        "this structure. A pole may be too fast to be seen, or cancel against a zero, or two inputs may move "
        "together. Lower the order, record richer data, or give ranges for the coefficients."
    ),
    # What was asked for, and does not apply.
    "condensed": "The proof is about the shorter record that keep and decimate leave.",
    "not_corrected": 'The discretization error is "auto", not "corrected": the data leave models that differ '
    "too much for one correction, or the time did not suffice to find it.",
    "not_at_rest": "A filter or an input offset leaves the initial state unknown, so at_rest is not used.",
    "detrended": "Detrending removes offsets and drifts, so they are allowed for, but get no intervals.",
    "plant_hidden": "Nothing is claimed of the plant: the record is of a closed loop that does not show it.",
    # The method "cs-tssos".
    "settled_by_survey": "The default method settled this, and the relaxation was not solved.",
    "faulty_end": lambda side, parameter: fault_text(f"the {side} end of {parameter}"),
    "no_finite_box": "The relaxation was not solved: its certificates need finite ranges for all parameters "
    "and partial outputs, and none were proved. Allow more time, or give ranges as priors.",
    "unproved_ends": lambda ends, statuses: (
        f"This relaxation gave no proved bound for {ends} of the ends (solver: {', '.join(statuses)}). "
        "Raise relaxation_order or term_order, use block closure, or try another solver."
    ),
    "inaccurate_ends": "The solver fell short of full accuracy for {ends} of the ends. They are proved, but "
    "may differ from the exact values of this relaxation.",
    "even_steps": "The steps are even up to rounding, and were taken as {step:.12g}.",
}
"""The notes that only the search can make. `verify` checks that their names and numbers suit the result."""

FREE_TEXTS: Wordings = {
    "text": "{text}",  # From a file that an earlier release saved.
    "held_input_refused": "The intervals are for a smooth input only, and not for a held one: {text}.",
}
"""The notes that hold text of their own, which `verify` cannot check."""


def _warn_of_roughness(input: str, sign: str, hold_falsified: bool) -> str:
    advice = (
        "No model fits it as held, so check the bounds, or sample faster."
        if hold_falsified
        else 'If the input is constant over each step, give intersample="hold" (--intersample hold); '
        "otherwise sample faster."
    )
    return (
        f'The input "{input}" {sign}, but is taken as smooth between its samples. The true system can then '
        f"lie outside the intervals. {advice}"
    )


def _advise_on_error(correctable: bool) -> str:
    correct = ', or give discretization_error="corrected" (--discretization-error corrected)'
    return f"Sample faster{correct if correctable else ''}."


_FALLS = 'the residual of "{output}" falls to {ratio:.0%}'
_APPROXIMATION = "The intervals describe an approximation, and need not hold any true coefficient."
_LACKS_MODE = f"{_FALLS}, so the model lacks a mode of the system. {_APPROXIMATION}"
_NO_NOISE = 'The residual of "{output}" is no mere noise:'
_NONLINEAR = f"as with friction or saturation. {_APPROXIMATION}"
_LOOP = 'The input "{input}" depends on the output, as under a controller.'

WARNINGS: Mapping[str, Wordings] = {
    "intersample": {
        "input_looks_held": lambda **values: _warn_of_roughness(sign="looks held", **values),
        "input_jumps": lambda sample, **values: _warn_of_roughness(
            sign=f"jumps at sample {sample}", **values
        ),
        "input_is_rough": lambda **values: _warn_of_roughness(sign="jumps from sample to sample", **values),
        "better_held": f'With a held input, {_FALLS}. Give intersample="hold" (--intersample hold).',
        "better_smooth": f'With a smooth input, {_FALLS}. Give intersample="smooth" (--intersample smooth).',
    },
    "discretization": {
        "fast_pole": lambda output, speed, correctable: (
            f'The model fitted to "{output}" has a pole of {speed:.2g} rad a step, which is too fast for '
            "Tustin's rule. The true pole can lie far from it, and outside the intervals if the "
            f"discretization error is too small. {_advise_on_error(correctable)}"
        ),
        "error_above_noise": lambda output, error, noise, correctable: (
            f'The discretization error of "{output}" ({error:.3g}) exceeds its noise bound ({noise:.3g}), '
            f"so the intervals owe more to that error than to the noise. {_advise_on_error(correctable)}"
        ),
        "beyond_correction": "For some feasible model the corrected discretization error exceeds its "
        "estimate, so the true system can lie outside the intervals. Allow more time, or give "
        'discretization_error="auto" (--discretization-error auto).',
    },
    "outliers": {
        "spikes": '"{output}" has {count} spike(s), in the rows {rows}. Give outliers={outliers} '
        '(--outliers {outliers}), or exclude="{exclude}" (--exclude {exclude}).',
        "many_spikes": '"{output}" has {count} spike(s), some in the rows {rows}. Give outliers={outliers} '
        "(--outliers {outliers}).",
        "spikes_excluded": "The rows {rows} were left out as spikes. Check that they are faults.",
    },
    "delay": {
        "better_with_delay": lambda delays, ranges, **fall: (
            f"With a delay of {_list_numbers(delays, ' and ')}, {_FALLS.format(**fall)}. "
            f'Give delay="{ranges}" (--delay {ranges}).'
        ),
    },
    "offset": {"better_with_offset": f"With an offset, {_FALLS}. Give offset=True (--offset)."},
    "drift": {"better_with_drift": f"With a drift, {_FALLS}. Give drift=True (--drift)."},
    "model-error": {
        "better_with_poles": f"With a higher order, {_LACKS_MODE}",
        "better_with_zeros": f"With a lower relative degree, {_LACKS_MODE}",
        "nonlinear_output": f"{_NO_NOISE} it follows a nonlinear function of the output, {_NONLINEAR}",
        "nonlinear_rate": f"{_NO_NOISE} it follows a nonlinear function of the output's rate, {_NONLINEAR}",
        "nonlinear_input": f'{_NO_NOISE} it follows a nonlinear function of the input "{{input}}", '
        f"{_NONLINEAR}",
        "no_fit": f"{_NO_NOISE} it is nearly all of the output. {_APPROXIMATION}",
        "slow_residual": f"{_NO_NOISE} it is a slow curve, which a disturbance or an error of the model has "
        f"left. {_APPROXIMATION}",
        "correlated_residual": f"{_NO_NOISE} it is large and correlated, as a disturbance or an error of the "
        f"model leaves it. {_APPROXIMATION}",
    },
    "excitation": {
        "weak_input": 'The input "{input}" varies too little to determine its numerator. Use steps of '
        "several heights and lengths, or more frequencies.",
    },
    "feedback": {
        "unexcited_loop": f"{_LOOP} Nothing moves the loop from outside, so the record shows the controller "
        "and says nothing of the plant. Step the set point, or add a test signal to the input. If there is "
        "no controller, and the input passes straight to the output, give feedthrough=True (--feedthrough).",
        "unstable_loop": f"{_LOOP} The plant inside the loop is unstable, so no simulation from its input "
        "can follow the record. Identify the closed loop, with the set point as the input.",
        "whitened_loop": f"{_LOOP} The signals were whitened, so that the loop does not bias the fit.",
        "biased_loop": f"{_LOOP} Disturbances then reach the input, which draws a least-squares fit towards "
        "the inverse of the controller. A bound on the noise must hold for the disturbances too.",
    },
}
"""The warnings by their topic. They are derived from a result whenever it is shown, and never saved."""

_TOPICS = {kind: topic for topic, wordings in WARNINGS.items() for kind in wordings}
_WORDINGS = {
    kind: wording
    for wordings in (FINDINGS, REMARKS, FREE_TEXTS, *WARNINGS.values())
    for kind, wording in wordings.items()
}
