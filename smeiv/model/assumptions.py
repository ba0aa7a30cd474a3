"""Everything that is assumed of a record, as the user states it.

A field of `Assumptions` is a keyword of every function that takes them, and a flag of every such command.
A field of `Structure` or `Treatment` with the same name holds its checked value, and is saved with a result.
This module loads no NumPy, so that `smeiv --help` is quick.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .noise import Noise
    from .priors import Priors
    from .records.record import Record
    from .records.rows import Rows

Order = int | str | Sequence[int] | Sequence[Sequence[int]]
"""One number, a table with a row for each output and an entry for each input, or text such as "2,1;1,1"."""

BEHAVIOURS = ("smooth", "hold")
"""What an input can do between its samples."""

_Function = TypeVar("_Function", bound=Callable[..., object])


def _option(
    default: object, group: str, help: str, says: Mapping[object, str] | None = None, **flag: object
) -> Any:
    """A field with its flag: the group in `--help`, and the arguments for argparse.

    `says` words the values of a switch that `Structure` keeps under the same name, for `verify` and reports.
    """
    flag = flag | {"action": "store_true"} if default is False else flag
    metadata = {"group": group, "flag": {"help": help, **flag}, "says": says or {}}
    return field(default=default, kw_only=True, metadata=metadata)


def flag_of(keyword: str) -> str:
    """The command line's name for a keyword."""
    return f"--{keyword.replace('_', '-')}"


@dataclass(frozen=True, eq=False)
class Assumptions:
    """The model's structure, the bounds and the priors. With a record, they define the feasible set.

    Give one in the place of `order` to `identify`, `srivc`, `paper_problem` or `compare_solvers`, or give
    its fields to them as keywords. A keyword overrides the field. They are checked when they meet a record.

    Parameters
    ----------
    order : int, table of int, or str
        n. A table, or text such as "2,1;1,1", has a row for each output and an entry for each input.
        0 marks a channel as absent.
    relative_degree : int, table of int, or str, optional
        r, so that β_j = 0 for j > n − r. The default is 1, or 0 with `feedthrough`.
    feedthrough : bool
        Let the numerators reach degree n.
    common_denominator : bool
        Give all channels of an output one denominator.
    intersample : "smooth", "hold" or "either", optional
        Whether the input varies smoothly between samples, or is held. With "either" the intervals cover
        both. That is the default where the discretization error is "auto" or "corrected". Otherwise, and
        where a function states a single model or problem, it is "smooth".
    offset : bool
        Allow an unknown constant in each output.
    drift : bool
        Allow an unknown straight line in each output: an offset, and a slope in time.
    input_offset : bool
        Allow an unknown constant in the input of each channel.
    at_rest : bool
        The state is zero at the first sample. By default it is unknown, and with a filter or an input
        offset it stays so.
    operating_point : float, a list of them, or str
        A value for each input, which is taken off it. The model is then about the deviations, and `at_rest`
        means a steady state at these values. As text, "40,0".
    delay : float, (float, float), a list of them, or str
        The delay of each input, in units of time: a known one, or the range of an unknown one. With two
        inputs, a plain pair is two known delays. As text, "2:30,0".
    output_noise, input_noise : float, array_like, str or Noise
        Bounds on the noise: a number, one for each channel or sample, text such as "5%+0.01", or a `Noise`.
    output_rms, input_rms : float, a list of them, or str, optional
        Bounds on the noise's root mean square, in the place of those on each sample: one number, or one for
        each channel.
    outliers : int
        So many samples of each output, at unknown places, may break their bound.
    exclude : sequence of int, or str
        Rows whose outputs are not used, by the numbers in `Record.rows`. As text, "139,200:210". With
        several records, give a list for each, or put ";" between them.
    keep : str
        The only rows that are used: one run in each record, such as "200:5000".
    decimate : int
        An odd number of samples. Each such run is replaced by its mean, and everything else that is assumed
        is about that shorter record. `intersample` must be given, and is about the original input.
    average, detrend : int
        Filter inputs and outputs alike: a moving mean over so many samples, or the signal less such a mean
        centred on each sample. The noise bounds are then about the filtered noise.
    whiten : sequence of float, or str
        The coefficients φ₁, φ₂, … of an autoregression. Inputs and outputs alike become
        (x(k) − Σ φᵢ·x(k − i))/(1 − Σ φᵢ), and `output_rms` is about the noise after that.
    discretization_error : float, array_like, "auto", "corrected" or "minimal"
        d in the bound d·φ on the difference between the system's output and its Tustin model's. "auto"
        estimates it from a fitted model. "corrected" removes the known part of that difference, and
        estimates the rest. "minimal" takes the least d that leaves a feasible model, and gives up the
        guarantee.
    discretization_shape : str, array_like or callable
        φ: "uniform", "output", "input", "output-difference", "input-difference", values for each sample,
        or a function of the record that returns them.
    priors : Priors, optional
    """

    order: Order
    relative_degree: Order | None = _option(
        None, "model", "poles less zeros; one number or a table (default 1)", metavar="R"
    )
    feedthrough: bool = _option(False, "model", "let the numerator reach the denominator's degree")
    intersample: str | None = _option(
        None,
        "model",
        "the input between samples (default: either where the discretization error is estimated, or smooth)",
        {"hold": "input held between samples", "smooth": "input smooth between samples"},
        choices=(*BEHAVIOURS, "either"),
    )
    at_rest: bool = _option(
        False,
        "model",
        "the initial state is zero, not unknown",
        {True: "at rest at the first sample", False: "unknown initial state"},
    )
    offset: bool = _option(
        False, "model", "an unknown constant in each output", {True: "unknown offset", False: "no offset"}
    )
    drift: bool = _option(False, "model", "an unknown straight line in each output", {True: "unknown drift"})
    input_offset: bool = _option(
        False, "model", "an unknown constant in each input", {True: "unknown input offset"}
    )
    common_denominator: bool = _option(
        False, "model", "one denominator for each output", {True: "one denominator for each output"}
    )
    operating_point: ArrayLike = _option(
        0.0, "model", "taken off the inputs; with --at-rest, their values before the record", metavar="U"
    )
    delay: ArrayLike | Sequence[float | tuple[float, float]] = _option(
        0.0, "model", "a known delay, or the range of an unknown one; for each input: 2:30,0", metavar="TIME"
    )
    output_noise: ArrayLike | Noise | Sequence[str | Noise] = _option(
        0.0, "bounds", "such as 0.01, 5%%+0.01 or -0.1:0.3; commas separate channels", metavar="BOUND"
    )
    input_noise: ArrayLike | Noise | Sequence[str | Noise] = _option(
        0.0, "bounds", "the same for the inputs (default 0)", metavar="BOUND"
    )
    output_rms: ArrayLike | None = _option(
        None, "bounds", "bound the noise's root mean square, in place of each sample", metavar="R"
    )
    input_rms: ArrayLike | None = _option(None, "bounds", "the same for the inputs", metavar="R")
    outliers: int = _option(
        0, "bounds", "so many samples of each output may break their bound", type=int, metavar="Q"
    )
    exclude: Rows = _option((), "bounds", "rows whose outputs are not used: 139,200:210", metavar="ROWS")
    keep: Rows = _option((), "bounds", "use only this run of rows: 200:5000", metavar="ROWS")
    decimate: int = _option(
        1, "bounds", "replace each run of N samples by its mean; N is odd", type=int, metavar="N"
    )
    average: int = _option(
        1, "bounds", "bound the noise after a moving mean over N samples", type=int, metavar="N"
    )
    detrend: int = _option(
        0, "bounds", "bound the noise after taking off a moving mean over N samples", type=int, metavar="N"
    )
    whiten: ArrayLike = _option(
        (), "bounds", "bound the innovations of an autoregression with these coefficients", metavar="PHI,..."
    )
    discretization_error: ArrayLike = _option(
        "auto", "bounds", "a number, auto (the default), corrected or minimal", metavar="D"
    )
    discretization_shape: ArrayLike | Callable[[Record], ArrayLike] = _option(
        "uniform",
        "bounds",
        "what that error is relative to: uniform (the default), output, input, output-difference or "
        "input-difference",
        metavar="SHAPE",
    )
    priors: Priors | None = field(default=None, kw_only=True, metadata={"group": "priors"})

    @property
    def bounds_rms(self) -> bool:
        """Whether the noise is bounded by its root mean square, and not sample by sample."""
        return self.output_rms is not None or self.input_rms is not None


def options_of(*groups: str) -> list[Field[Any]]:
    """The fields of these groups: "model", "bounds" or "priors"."""
    return [option for option in fields(Assumptions) if option.metadata.get("group") in groups]


def option_fields(holder: Any) -> list[Field[Any]]:
    """The fields of a dataclass, such as `Structure`, that hold the assumption of the same name."""
    names = {option.name for option in fields(Assumptions)}
    return [own for own in fields(holder) if own.name in names]


def condensing_keywords(given: Assumptions) -> dict[str, Any]:
    """The keywords of `condense`; none if the record is used as it is."""
    whole = isinstance(given.keep, str | tuple | list) and not given.keep
    if whole and isinstance(given.decimate, int) and given.decimate == 1:
        return {}
    return {
        "keep": given.keep,
        "decimate": given.decimate,
        "exclude": given.exclude,
        "held": given.intersample == "hold",
    }


def gather_assumptions(order: Order | Assumptions, keywords: Mapping[str, Any]) -> Assumptions:
    """The assumptions that a function's `order` and its further keywords state."""
    names = [option.name for option in options_of("model", "bounds", "priors")]
    if unknown := [name for name in keywords if name not in names]:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}; the assumptions are {', '.join(names)}")
    return replace(order if isinstance(order, Assumptions) else Assumptions(order), **keywords)


def list_keywords(*groups: str, **defaults: object) -> Callable[[_Function], _Function]:
    """Show the fields of these groups in the place of a function's **keywords, for `help` and completion."""

    def decorate(function: _Function) -> _Function:
        signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        listed = [
            inspect.Parameter(x.name, kind, default=defaults.get(x.name, x.default), annotation=x.type)
            for x in options_of(*groups)
        ]
        *own, _ = signature.parameters.values()
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *listed])
        return function

    return decorate
