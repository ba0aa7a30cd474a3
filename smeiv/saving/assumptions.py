"""The "assumptions" of a saved result: with the data, they define the feasible set."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import momentsos as ms
from momentsos.algebra import name_of
from momentsos.ranges import from_runs, pack_array, to_runs, unpack_array

from ..model.assumptions import Assumptions
from ..model.bands import Bands
from ..model.constraints import Constraints
from ..model.discretization import ESTIMATES, Correction, Discretization, corrected_structure, shape_values
from ..model.expressions import known_name, parameter
from ..model.noise import Rms
from ..model.priors import Priors
from ..model.records.record import Record
from ..model.sampling import Case, Sampling, Treatment
from ..model.structure import Structure, counted
from ..model.task import Task
from .stated import Formula, band_from, band_of, error_shape, noise_formula
from .values import fields, number, numbers, optional, typed

_SWITCHES = ("common_denominator", "intersample", "offset", "at_rest")


def write_assumptions(task: Task) -> dict[str, Any]:
    """Everything of a task but its record and its fits."""
    structure, treatment = task.structure, task.sampling.treatment
    return {
        "structure": {
            "order": [list(row) for row in structure.orders],
            "relative_degree": [list(row) for row in structure.relative_degrees],
            "delay": [low if low == high else [low, high] for low, high in structure.delay_ranges],
            **{name: getattr(structure, name) for name in (*_SWITCHES, "drift", "input_offset")},
            "operating_point": list(structure.operating_point or [0.0] * structure.shape[1]),
        },
        **_write_bounds(task),
        "treatment": asdict(treatment)
        | {"excluded": to_runs(treatment.excluded), "whiten": list(treatment.whiten)},
        "discretization_error": _write_error(task),
        "priors": _write_priors(task.constraints.priors),
    }


def read_assumptions(entry: Any, record: Record) -> Task:
    """The task that these assumptions make of a record. It has no fits yet, and the least delays."""
    entry, (treated,) = optional(entry, treatment=None)
    kind = "rms" if "output_rms" in entry else "noise"
    model, outputs, inputs, error, priors = fields(
        entry, "structure", f"output_{kind}", f"input_{kind}", "discretization_error", "priors"
    )
    required, (_, _, point) = optional(model, drift=False, input_offset=False, operating_point=None)
    fields(required, "order", "relative_degree", "delay", *_SWITCHES)
    if point is not None:
        numbers(point, record.u.shape[1])
    treatment = Treatment() if treated is None else _read_treatment(treated, record)
    given = Assumptions(
        **model, average=treatment.average, detrend=treatment.detrend, whiten=treatment.whiten
    )
    structure = Structure.of(record.y.shape[1], record.u.shape[1], given)
    stated = (_read_rms if kind == "rms" else _read_bands)(outputs, inputs, record, structure)
    sampling, case = Sampling(record, structure, stated, treatment).checked(), Case.clean(structure)
    error, (corrected,) = optional(error, correction=None)
    discretization = _read_error(error, record, structure)
    if (discretization.kind == "corrected") != (corrected is not None and discretization.shape is not None):
        raise ValueError('a correction and a shape belong to the discretization error "corrected"')
    if treatment.stride > 1 and (corrected is None or kind == "rms"):
        raise ValueError("only bounds on each sample with a corrected discretization allow for thinning")
    if corrected is not None:
        correction = _read_correction(corrected, structure, len(sampling.bands(case)))
        discretization = replace(discretization, correction=correction)
    return Task(
        sampling, Constraints.of(_read_priors(priors, structure), structure), discretization, (), case
    )


def _read_treatment(entry: Any, record: Record) -> Treatment:
    entry, (whiten,) = optional(entry, whiten=[])
    excluded, outliers, average, detrend, stride = fields(
        entry, "excluded", "outliers", "average", "detrend", "stride"
    )
    whiten = list(map(number, typed(whiten, list)))
    given = Assumptions(1, outliers=outliers, average=average, detrend=detrend, whiten=whiten)
    checked = Treatment.of(record, given)
    return replace(checked, excluded=from_runs(excluded, len(record)), stride=counted(stride, "stride", 1))


def _read_correction(entry: Any, structure: Structure, samples: int) -> Correction:
    tustin, (matrix, shift) = corrected_structure(structure), fields(entry, "matrix", "shift")
    matrix = unpack_array(matrix, len(tustin.names), 1 + len(structure.names))
    shift = unpack_array(shift, samples, structure.shape[0])
    owners = [[p.output for p in each.parameters] for each in (tustin, structure)]
    if (
        not (np.isfinite(matrix).all() and np.isfinite(shift).all())
        or matrix[:, 1:][np.not_equal.outer(*owners)].any()
    ):
        raise ValueError("the correction is not finite, or mixes outputs")
    return Correction(tustin, matrix, shift)


def _write_bounds(task: Task) -> dict[str, Any]:
    if task.rms is not None:
        return {"output_rms": task.rms.outputs.tolist(), "input_rms": task.rms.inputs.tolist()}
    return {
        f"{side}_noise": [_write_noise(task, side, channel) for channel in range(count)]
        for side, count in zip(("output", "input"), task.structure.shape, strict=True)
    }


def _read_rms(outputs: Any, inputs: Any, record: Record, structure: Structure) -> Bands:
    rms = Rms(*map(numbers, (outputs, inputs), structure.shape))
    if (np.concatenate(rms) < 0).any():
        raise ValueError("a bound on a root mean square is negative")
    return Bands.of_rms(record, structure, rms)


def _read_bands(outputs: Any, inputs: Any, record: Record, structure: Structure) -> Bands:
    u, u_radius = _read_noise(inputs, record, structure, "input")
    y, y_noise = _read_noise(outputs, record, structure, "output")
    return replace(Bands.of(record, structure), u=u, u_radius=u_radius, centre=y, y_noise=y_noise)


def _write_noise(task: Task, side: str, channel: int) -> dict[str, Any]:
    if (formula := noise_formula(task, side, channel)) is not None:
        return formula._asdict()
    centre, radius = band_of(task.sampling.stated, side, channel)
    return {"center": pack_array(centre), "radius": pack_array(radius)}


def _read_noise(entries: Any, record: Record, structure: Structure, side: str) -> list[np.ndarray]:
    count, exact, bands = structure.shape[side == "input"], Bands.of(record, structure), []
    if len(typed(entries, list)) != count:
        raise ValueError(f"there are {len(entries)} noise bounds for {count} {side}s")
    for channel, entry in enumerate(entries):
        if "center" not in typed(entry, dict):
            formula = Formula(*map(number, fields(entry, *Formula._fields)))
            bands.append(band_from(formula, record, structure, side, channel))
            continue
        centre, radius = (unpack_array(array, len(exact)) for array in fields(entry, "center", "radius"))
        missing, unbounded = np.isinf(band_of(exact, side, channel)[1]), radius == np.inf
        allowed = not unbounded.any() if side == "input" else unbounded[missing].all() and not unbounded.all()
        if not (allowed and np.isfinite(centre).all() and (radius >= 0).all()):
            raise ValueError(f"the band of {side} {channel + 1} is not a bound on its noise")
        bands.append((centre, radius))
    return [np.column_stack(columns) for columns in zip(*bands, strict=True)]


def _write_error(task: Task) -> dict[str, Any]:
    """d and φ. The bound itself is written only where it is not their product."""
    error, name = task.discretization, error_shape(task)
    entry: dict[str, Any] = {"kind": error.kind, "size": error.size.tolist()}
    if error.correction is not None:
        entry["correction"] = {
            "matrix": pack_array(error.correction.matrix),
            "shift": pack_array(error.correction.shift),
        }
    if error.shape is not None and np.array_equal(error.size * error.shape, error.bound):
        return entry | {"shape": name or pack_array(error.shape)}
    return entry | ({"shape": name} if name else {"bound": pack_array(error.bound)})


def _read_error(entry: Any, record: Record, structure: Structure) -> Discretization:
    shaped = "shape" in typed(entry, dict)
    kind, size, form = fields(entry, "kind", "size", "shape" if shaped else "bound")
    size, given = (
        numbers(size, structure.shape[0]),
        form if isinstance(form, str) else unpack_array(form, *record.y.shape),
    )
    shape = shape_values(given, record, structure) if shaped else None
    bound = unpack_array(form, *record.y.shape) if shape is None else size * shape
    if kind not in ("given", *ESTIMATES, "minimal"):
        raise ValueError(f"unknown kind of discretization error {kind!r}")
    if (size < 0).any() or not (np.isfinite(bound) & (bound >= 0)).all():
        raise ValueError("the discretization error is negative or not finite")
    return Discretization(kind, size, bound, shape)


def _write_range(given: Any) -> list[float | None]:
    ends = (given, given) if np.ndim(given) == 0 else given
    return [None if end is None or np.isinf(float(end)) else float(end) for end in ends]


def _read_range(entry: Any) -> tuple[float | None, float | None]:
    low, high = (None if end is None else number(end) for end in typed(entry, list))
    return low, high


def _write_priors(priors: Priors) -> dict[str, Any]:
    gain, given, speed = priors.dc_gain, priors.constraints, priors.max_pole_speed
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
        "constraints": [
            constraint if isinstance(constraint, str) else _write_polynomial(constraint)
            for constraint in ([given] if isinstance(given, str | ms.Polynomial) else given)
        ],
    }


def _read_priors(entry: Any, structure: Structure) -> Priors:
    fixed, ranges, gain, stable, speed, constraints = fields(
        entry, "fixed", "ranges", "dc_gain", "stable", "max_pole_speed", "constraints"
    )
    if isinstance(gain, dict):
        gain = {tuple(map(int, channel.split(","))): _read_range(ends) for channel, ends in gain.items()}
    elif gain is not None:
        gain = _read_range(gain)
    return Priors(
        {name: number(value) for name, value in typed(fixed, dict).items()},
        {name: _read_range(ends) for name, ends in typed(ranges, dict).items()},
        gain,
        typed(stable, bool),
        None if speed is None else number(speed),
        [g if isinstance(g, str) else _read_polynomial(g, structure) for g in typed(constraints, list)],
    )


def _write_polynomial(polynomial: ms.Polynomial) -> list[Any]:
    _, monomials, coefficients, radii = polynomial.terms
    return [
        [[name_of(variable) for variable in row if variable], value, radius]
        for row, value, radius in zip(monomials, coefficients.tolist(), radii.tolist(), strict=True)
    ]


def _read_polynomial(terms: Any, structure: Structure) -> ms.Polynomial:
    total = ms.constant(0.0)
    for names, value, radius in typed(terms, list):
        monomial = ms.constant(1.0)
        for name in typed(names, list):
            monomial = monomial * parameter(known_name(name, structure.names))
        total = total + ms.constant(number(value), number(radius, 0.0)) * monomial
    return total
