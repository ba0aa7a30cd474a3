"""The "assumptions" of a saved result: with the data, they define the feasible set.

Each field of `Structure` and `Treatment` that is named after an assumption is saved under that name, with its
own type. Reading passes the values through `Assumptions` again, so they are checked like a user's.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType

import momentsos as ms
from momentsos.algebra import name_of
from momentsos.ranges import Runs, from_runs, pack_array, to_runs, unpack_array

from ..model.assumptions import Assumptions, option_fields
from ..model.bands import Bands
from ..model.constraints import Constraints
from ..model.discretization import Correction, Discretization, corrected_structure, shape_values
from ..model.expressions import known_name, parameter
from ..model.noise import Noise, Rms
from ..model.priors import Priors
from ..model.records.record import Record
from ..model.sampling import Case, Sampling, Treatment
from ..model.structure import Structure
from ..model.task import Task
from .schema import Finite, Packed, Size, Strict

_Range = tuple[Finite | None, Finite | None]
_Terms = list[tuple[list[str], Finite, Size]]


def _schema(holder: type, **further: Any) -> Any:
    """Build the schema for the assumptions that a dataclass holds, and for these further keys."""
    keys = {own.name: own.type for own in option_fields(holder)} | further
    return msgspec.defstruct(holder.__name__, list(keys.items()), bases=(Strict,))


_Structure: Any = _schema(
    Structure,
    order=list[list[int]],
    relative_degree=list[list[int]],
    # Not `Finite`: a constrained number in a union with a tuple crashes msgspec 0.23's garbage collection.
    delay=list[float | tuple[float, float]],
)
_Treatment: Any = _schema(Treatment, excluded=Runs, stride=Annotated[int, Meta(ge=1)])


class _Formula(Strict):
    lower: Finite
    upper: Finite
    relative: Size


class _Band(Strict):
    center: Packed
    radius: Packed


class _Correction(Strict):
    matrix: Packed
    shift: Packed


class _Error(Strict):
    kind: Literal["given", "auto", "corrected", "minimal"]
    size: list[Size]
    shape: str | Packed | UnsetType = UNSET
    bound: Packed | UnsetType = UNSET
    correction: _Correction | UnsetType = UNSET


class _Priors(Strict):
    fixed: dict[str, Finite]
    ranges: dict[str, _Range]
    dc_gain: _Range | dict[str, _Range] | None
    stable: bool
    max_pole_speed: Finite | None
    constraints: list[str | _Terms]


class _Common(Strict):
    structure: _Structure
    treatment: _Treatment
    discretization_error: _Error
    priors: _Priors


class _WithSampleBounds(_Common):
    output_noise: list[dict[str, Any]]
    input_noise: list[dict[str, Any]]


class _WithRmsBounds(_Common):
    output_rms: list[Size]
    input_rms: list[Size]


def write_assumptions(task: Task) -> dict[str, Any]:
    """Write everything of a task but its record and its fits."""
    structure, treatment = task.structure, task.sampling.treatment
    return {
        "structure": {
            "order": [list(row) for row in structure.orders],
            "relative_degree": [list(row) for row in structure.relative_degrees],
            "delay": [low if low == high else [low, high] for low, high in structure.delay_ranges],
            **_write_options(structure),
            "operating_point": list(structure.operating_point or [0.0] * structure.shape[1]),
        },
        **_write_bounds(task),
        "treatment": {
            "excluded": to_runs(treatment.excluded),
            **_write_options(treatment),
            "stride": treatment.stride,
        },
        "discretization_error": _write_error(task.discretization),
        "priors": _write_priors(task.constraints.priors),
    }


def _write_options(holder: Structure | Treatment) -> dict[str, Any]:
    return {own.name: np.array(getattr(holder, own.name)).tolist() for own in option_fields(holder)}


def read_assumptions(entry: Any, record: Record) -> Task:
    """Return the task that these assumptions make of a record. It has no fits yet, and the least delays."""
    saved: Any = msgspec.convert(entry, _WithRmsBounds if "output_rms" in entry else _WithSampleBounds)
    treated = {own.name: getattr(saved.treatment, own.name) for own in option_fields(Treatment)}
    given = Assumptions(**msgspec.structs.asdict(saved.structure), **treated)
    structure = Structure.of(record.y.shape[1], record.u.shape[1], given)
    _check_count(saved.structure.operating_point, structure.shape[1], "operating_point")
    excluded = from_runs(saved.treatment.excluded, len(record))
    treatment = replace(Treatment.of(record, given), excluded=excluded, stride=saved.treatment.stride)
    stated = (_read_rms if isinstance(saved, _WithRmsBounds) else _read_bands)(saved, record, structure)
    sampling = Sampling(record, structure, stated, treatment)
    sampling.check_treatment()
    error = _read_error(saved.discretization_error, sampling)
    if treatment.stride > 1 and (error.correction is None or stated.rms is not None):
        raise ValueError("only bounds on each sample with a corrected discretization allow for thinning")
    constraints = Constraints.of(_read_priors(saved.priors, structure), structure)
    return Task(sampling, constraints, error, (), Case.clean(structure))


def _check_count(entries: Any, channels: int, key: str) -> None:
    if len(entries) != channels:
        raise ValueError(f'"{key}" has {len(entries)} entries for {channels} channels')


def _write_bounds(task: Task) -> dict[str, Any]:
    if task.rms is not None:
        return {"output_rms": task.rms.outputs.tolist(), "input_rms": task.rms.inputs.tolist()}
    return {
        f"{side}_noise": [_write_noise(task.sampling.stated, side, channel) for channel in range(count)]
        for side, count in zip(("output", "input"), task.structure.shape, strict=True)
    }


def _write_noise(stated: Bands, side: str, channel: int) -> dict[str, Any]:
    if (side, channel) in stated.formulas:
        return stated.formulas[side, channel]._asdict()
    centre, radius = stated.channel(side, channel)
    return {"center": pack_array(centre), "radius": pack_array(radius)}


def _read_rms(saved: _WithRmsBounds, record: Record, structure: Structure) -> Bands:
    _check_count(saved.output_rms, structure.shape[0], "output_rms")
    _check_count(saved.input_rms, structure.shape[1], "input_rms")
    return Bands.of_rms(record, structure, Rms(np.array(saved.output_rms), np.array(saved.input_rms)))


def _read_bands(saved: _WithSampleBounds, record: Record, structure: Structure) -> Bands:
    """Apply the formulas to the record, and then put each saved band in the place of its channel's."""
    noise: dict[str, list[Noise]] = {"output": [], "input": []}
    arrays = {}
    for side, bounds in noise.items():
        for channel, entry in enumerate(getattr(saved, f"{side}_noise")):
            if "center" not in entry:
                bounds.append(Noise(**msgspec.structs.asdict(msgspec.convert(entry, _Formula))))
                continue
            band = msgspec.convert(entry, _Band)
            arrays[side, channel] = unpack_array(band.center, None), unpack_array(band.radius, None)
            # The floor under the outputs' bounds depends on whether any input has noise.
            bounds.append(Noise(float(side == "input" and arrays[side, channel][1].any())))
    bands = Bands.of(record, structure, noise["output"], noise["input"])
    for (side, channel), (centre, radius) in arrays.items():
        own_centre, own_radius = bands.channel(side, channel)
        if not (len(centre) == len(radius) == len(bands) and _is_band(side, centre, radius, own_radius)):
            raise ValueError(f"the band of {side} {channel + 1} is not a bound on its noise")
        own_centre[:], own_radius[:] = centre, radius
    return replace(bands, formulas={key: own for key, own in bands.formulas.items() if key not in arrays})


def _is_band(side: str, centre: np.ndarray, radius: np.ndarray, recorded: np.ndarray) -> bool:
    """Only an output may lack bounds, and it must where the `recorded` radius shows a missing sample."""
    unbounded = radius == np.inf
    allowed = not unbounded.any() if side == "input" else unbounded[np.isinf(recorded)].all()
    return bool(allowed and not unbounded.all() and np.isfinite(centre).all() and (radius >= 0).all())


def _write_error(error: Discretization) -> dict[str, Any]:
    entry: dict[str, Any] = {"kind": error.kind, "size": error.size.tolist()}
    if (correction := error.correction) is not None:
        entry["correction"] = {"matrix": pack_array(correction.matrix), "shift": pack_array(correction.shift)}
    if error.shape is None:
        return entry | {"bound": pack_array(error.bound)}
    return entry | {"shape": error.shape_name or pack_array(error.shape)}


def _read_error(saved: _Error, sampling: Sampling) -> Discretization:
    record, structure, size = sampling.record, sampling.structure, np.array(saved.size)
    _check_count(size, structure.shape[0], "size")
    if (saved.shape is UNSET) == (saved.bound is UNSET):
        raise ValueError('the discretization error needs either a "shape" or a "bound"')
    corrected = saved.kind == "corrected"
    if corrected == (saved.correction is UNSET) or (corrected and saved.shape is UNSET):
        raise ValueError('a correction and a shape belong to the discretization error "corrected"')
    if saved.shape is UNSET:
        error = Discretization(saved.kind, size, unpack_array(saved.bound, *record.y.shape))
    else:
        name = saved.shape if isinstance(saved.shape, str) else None
        shape = shape_values(
            unpack_array(saved.shape, *record.y.shape) if name is None else name, record, structure
        )
        correction = None if saved.correction is UNSET else _read_correction(saved.correction, sampling)
        error = Discretization.of(saved.kind, size, shape, correction, name)
    if not (np.isfinite(error.bound) & (error.bound >= 0)).all():
        raise ValueError("the discretization error is negative or not finite")
    return error


def _read_correction(saved: _Correction, sampling: Sampling) -> Correction:
    structure, tustin = sampling.structure, corrected_structure(sampling.structure)
    matrix = unpack_array(saved.matrix, len(tustin.names), 1 + len(structure.names))
    shift = unpack_array(saved.shift, len(sampling.windows), structure.shape[0])
    correction = Correction(tustin, matrix, shift)
    owners = [[p.output for p in each.parameters] for each in (tustin, structure)]
    if not correction.is_finite or matrix[:, 1:][np.not_equal.outer(*owners)].any():
        raise ValueError("the correction is not finite, or mixes outputs")
    return correction


def _write_range(given: Any) -> list[float | None]:
    ends = (given, given) if np.ndim(given) == 0 else given
    return [None if end is None or np.isinf(float(end)) else float(end) for end in ends]


def _write_priors(priors: Priors) -> dict[str, Any]:
    gain, speed = priors.dc_gain, priors.max_pole_speed
    gains: Any = None
    if isinstance(gain, Mapping):
        gains = {f"{int(m)},{int(j)}": _write_range(ends) for (m, j), ends in gain.items()}
    elif gain is not None:
        gains = _write_range(gain)
    return {
        "fixed": {str(name): _write_range(value)[0] for name, value in priors.fixed.items()},
        "ranges": {str(name): _write_range(ends) for name, ends in priors.ranges.items()},
        "dc_gain": gains,
        "stable": bool(priors.stable),
        "max_pole_speed": None if speed is None else float(speed),
        "constraints": [g if isinstance(g, str) else _write_polynomial(g) for g in priors.expressions],
    }


def _read_priors(saved: _Priors, structure: Structure) -> Priors:
    gain: Any = saved.dc_gain
    if isinstance(gain, dict):
        gain = {tuple(map(int, channel.split(","))): ends for channel, ends in gain.items()}
    constraints = [g if isinstance(g, str) else _read_polynomial(g, structure) for g in saved.constraints]
    return Priors(saved.fixed, saved.ranges, gain, saved.stable, saved.max_pole_speed, constraints)


def _write_polynomial(polynomial: ms.Polynomial) -> list[Any]:
    _, monomials, coefficients, radii = polynomial.terms
    return [
        [[name_of(variable) for variable in row if variable], value, radius]
        for row, value, radius in zip(monomials, coefficients.tolist(), radii.tolist(), strict=True)
    ]


def _read_polynomial(terms: _Terms, structure: Structure) -> ms.Polynomial:
    total = ms.constant(0.0)
    for names, value, radius in terms:
        monomial = ms.constant(1.0)
        for name in names:
            monomial = monomial * parameter(known_name(name, structure.names))
        total = total + ms.constant(value, radius) * monomial
    return total
