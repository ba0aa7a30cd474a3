"""The variables, quantities and constraints of a range problem, by name and in the mathematics' own terms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial, dense_basis, name_of
from momentsos.proofs import NodeRelaxation, Places
from momentsos.ranges import pack_array

from ...equations.energy.ellipsoids import Confinement
from ...equations.energy.monomials import Instruments
from ...equations.energy.problem import EnergyFormulation
from ...equations.equation import Equation, delay_variable
from ...equations.expansion import Expansion
from ...equations.factoring import tustin_ranges
from ...equations.formulation import Formulation
from ...equations.joint import JointFormulation, SplitFormulation
from ...equations.tustin import Form

Names = Mapping[int, str]
"""For the id of each variable."""


def state_variables(formulation: Formulation) -> dict[str, Any]:
    """The part of a "statement" that says what its variables and quantities mean. It needs no relaxation.

    Under an energy bound, the entries of ψ go by the names of the unknowns whose deviations they multiply.
    """
    lifting, names = formulation.lifting, _names(formulation)
    equation, terms = lifting.equation, _term_names(lifting.equation)
    psi: list[Any]
    if isinstance(formulation, EnergyFormulation):
        psi = _monomials(formulation.lifting.basis[1:], names)
    else:
        free = np.argwhere(lifting.free).tolist()
        psi = [*_list_names(lifting.linear, names), *([terms[i], equation.order - k] for i, k in free)]
    return {
        "unit": equation.size,
        "period": equation.period,
        "unknowns": _list_names(equation.unknowns, names),
        "psi": psi,
        "quantities": _quantities(formulation, names),
    }


def state_output(formulation: Formulation, start: np.ndarray) -> dict[str, Any]:
    """The "statement" of a proof whose steps begin with this region."""
    stated, names = state_variables(formulation) | {"start": pack_array(start)}, _names(formulation)
    if isinstance(formulation, EnergyFormulation):
        return stated | _state_energy(formulation, names)
    bases = _both_bases(formulation, [formulation], names, names)
    if isinstance(formulation, Expansion):
        return stated | {"bases": bases}
    return stated | {
        "bases": bases | {"ball": _bases(formulation.ball.relaxation, names)},
        "conditions": [_terms(condition, names) for condition in formulation.ball.conditions],
        **({} if formulation.as_products is None else {"products": _products(formulation, names)}),
    }


def _state_energy(formulation: EnergyFormulation, names: Names) -> dict[str, Any]:
    """The further keys of a statement under an energy bound."""
    lifting = formulation.lifting
    equation, unknowns = lifting.equation, _list_names(lifting.equation.unknowns, names)
    stated = {"terms": _term_names(equation), "equalities": lifting.equal_products.tolist()}
    if isinstance(formulation, Confinement):
        return stated | {"noisy": [f"u{j + 1}" for j in equation.noisy], "delayed": [], "bases": {}}
    far = formulation.ball.fine
    far_names = {**names, int(far.variables.ids[-1]): f"t0[{equation.output + 1}]"}
    far_bases: dict[str, Any] = _bases(far, far_names) | {"tied": []}
    return stated | {
        "delayed": [
            [unknowns[delta], pairs[:, 0].tolist()] for delta, pairs in formulation.bounded_entries.items()
        ],
        "bases": _both_bases(formulation, [formulation], names, names),
        "horizon": {
            "priors": [_terms(g, names) for g in formulation.far_priors],
            "bases": {"fine": far_bases, "coarse": far_bases},
        },
    }


def state_ellipsoids(confinement: Confinement, listed: Sequence[Instruments]) -> list[dict[str, Any]]:
    """Its certificates. Their instruments go by their place among those that are `listed`."""
    unknowns = _list_names(confinement.lifting.equation.unknowns, _names(confinement))
    return [
        {
            "unknowns": [unknowns[place] for place in own.ellipsoid.places],
            "centre": pack_array(own.ellipsoid.centre),
            "matrix": pack_array(own.ellipsoid.matrix),
            "factor": pack_array(own.own),
            "earlier": [[place, pack_array(factor)] for place, factor in own.earlier.items()],
            "matrices": {
                "instruments": listed.index(own.instruments),
                "factors": [pack_array(own.matrix)],
                "weights": pack_array(own.weights),
            },
        }
        for own in confinement.certificates
    ]


def state_resumption(problem: Formulation | JointFormulation, output: int | None) -> dict[str, Any]:
    """The "statement" of a resumed search: its bases, and the further quantities of this output.

    Ratios go by their number. Each has the degree to which a projective chart fills up its two parts.
    """
    if isinstance(problem, SplitFormulation):
        parts = problem.parts
        bases = {"shares": [_both_bases(own, [own], _names(own), _names(own))["fine"] for own in parts]}
    elif isinstance(problem, JointFormulation):
        parts, bases = problem.parts, _state_joint_bases(problem)
    else:
        parts, bases = (problem,), _both_bases(problem, [problem], names := _names(problem), names)
    quantities: list[dict[str, Any]] = []
    for part in (part for part in parts if part.lifting.equation.output == output):
        for number, (quantity, ratio) in enumerate(zip(part.table.extra, part.ratios, strict=True)):
            names_used = [f"ratio {number}"]
            if int(part.table.denominators[quantity]) not in (-1, part.table.scale):
                names_used.insert(0, f"denominator of ratio {number}")
            quantities += [{"name": name, "degree": int(max(p.degree for p in ratio))} for name in names_used]
    return {"bases": bases, "quantities": quantities}


def _state_joint_bases(formulation: JointFormulation) -> dict[str, Any]:
    """The "bases" of a joint proof, in the names of its outputs' variables."""
    parts, found = formulation.parts, []
    for whole, own in (
        (formulation.fine, [p.fine for p in parts]),
        (formulation.coarse, [p.coarse for p in parts]),
    ):
        names = [
            name
            for part, one in zip(parts, own, strict=True)
            for name in _list_names(one.variables, _names(part))
        ]
        found.append(dict(zip(whole.variables.ids.tolist(), names, strict=True)))
    return _both_bases(formulation, parts, *found)


def factors_on(parts: Sequence[Formulation], regions: Sequence[np.ndarray]) -> dict[str, Any] | None:
    """For each output with several denominators, ranges for all but the largest; None if nothing factors."""
    found: dict[str, Any] = {}
    for part, region in zip(parts, regions, strict=True):
        equation = part.lifting.equation
        if part.lifting.lifted and (products := part.products_on(region)) is not None:
            ranges, tustin = tustin_ranges(equation, *products), equation.tustin
            smaller = sorted(tustin.groups_of(equation.output), key=lambda group: group.order)[:-1]
            places = [i for group in smaller for i in group.alpha]
            if ranges is None or np.isfinite(ranges[places]).all():
                found[f"y{equation.output + 1}"] = (
                    None if ranges is None else {tustin.names[i]: ranges[i].tolist() for i in places}
                )
    return found or None


def _names(formulation: Formulation) -> Names:
    equation, t = formulation.lifting.equation, formulation.lifting.t
    tag, names = f"[{equation.output + 1}]", dict[int, str]()
    for letter, own in (("t", t), ("w", formulation.w), ("q", formulation.completed[len(t) :])):
        names |= {variable: f"{letter}{i}{tag}" for i, variable in enumerate(own.ids.tolist(), 1)}
    names |= {variable: name_of(variable) for variable in equation.constraints.variables.ids.tolist()}
    names |= {variable: name_of(variable).split()[0] + tag for variable in equation.trends.ids.tolist()}
    return names | {int(delay_variable(j).ids): f"delta[{j + 1}]" for j in equation.swept}


def _list_names(variables: Polynomial, names: Names) -> list[str]:
    return [names[variable] for variable in variables.ids.tolist()]


def _monomials(rows: np.ndarray, names: Names) -> list[str]:
    return ["*".join(names[variable] for variable in row if variable) or "1" for row in rows.tolist()]


def _terms(polynomial: Polynomial, names: Names) -> dict[str, float]:
    pairs = zip(
        _monomials(polynomial.terms.monomials, names), polynomial.terms.coefficients.tolist(), strict=True
    )
    return {monomial: value for monomial, value in pairs if value and np.isfinite(value)}


def _term_names(equation: Equation) -> list[str]:
    signals = [f"y{equation.output + 1}", *(f"u{j + 1}" for j in equation.inputs)]
    signals += [*(f"slope of u{j + 1}" for j in equation.swept), *["1"] * equation.has_constant, "time"]
    return ["remainder of " * (term.form is Form.REMAINDER) + signals[term.signal] for term in equation.terms]


def _quantities(formulation: Formulation, names: Names) -> list[dict[str, Any]]:
    table, equation = formulation.table, formulation.lifting.equation
    structure, tag = equation.constraints.structure, f"[{equation.output + 1}]"
    named = dict(enumerate(_list_names(formulation.variables, names)))
    if formulation.lifting.lifted:
        named |= dict(zip(table.unknowns, _list_names(equation.unknowns, names), strict=True))
    for row, quantity in table.rows.items():
        level = equation.absorbed and row == structure.row_of("offset", equation.output)
        named[quantity] = f"level{tag}" if level else structure.row_names[row]
        if (below := int(table.denominators[quantity])) >= 0:
            named[below] = f"denominator of {named[quantity]}"
    named |= {} if table.scale is None else {table.scale: f"scale{tag}"}
    curvatures = _list_names(formulation.lifting.t, names)[
        len(formulation.lifting.t) - len(table.remainders) :
    ]
    named |= {q: f"remainder of {name}" for q, name in zip(table.remainders, curvatures, strict=True)}
    found: dict[int, dict[str, Any]] = {quantity: {"name": name} for quantity, name in named.items()}
    conditions: list[dict[str, Any]] = [
        {"name": "prior", "polynomial": _terms(g, names)} for g, _ in formulation.priors()
    ]
    conditions += [{"name": "tie", "of": name} for name in _list_names(formulation.lifting.t, names)]
    found |= dict(zip(sorted({end.quantity for end in table.conditions}), conditions, strict=False))
    return [
        found.get(i) or {"name": "auxiliary", "polynomial": _terms(numerator, names)}
        for i, numerator in enumerate(table.numerators)
    ]


def _bases(relaxation: NodeRelaxation, names: Names) -> dict[str, Any]:
    none = alg.constant([])
    return {
        kind: _monomials(rows, names) for kind, rows in Places(relaxation.reduction, none, none).bases.items()
    }


def _both_bases(
    problem: Formulation | JointFormulation, parts: Sequence[Formulation], fine: Names, coarse: Names
) -> dict[str, Any]:
    tied = [name for part in parts for name in _list_names(part.lifting.t[: part.ties.size], _names(part))]
    return {
        "fine": _bases(problem.fine, fine) | {"tied": tied},
        "coarse": _bases(problem.coarse, coarse) | {"tied": []},
    }


def _products(formulation: Formulation, names: Names) -> dict[str, Any]:
    """The deviations from the chart's centre go by the names of their unknowns."""
    chart, parametrization, v = formulation.chart, formulation.parametrization, formulation.completed
    assert parametrization is not None and chart.unknowns is not None and chart.complement is not None
    entries, unknowns = parametrization.entries(v, chart.complement), formulation.lifting.equation.unknowns
    assert entries is not None
    deviations = dict(zip(formulation.deviations.ids.tolist(), _list_names(unknowns, names), strict=True))
    return {
        "centre": chart.unknowns[1:, 0].tolist(),
        "scale": np.abs(chart.unknowns[1:, 1:]).max(axis=1).tolist(),
        "monomials": _monomials(parametrization.basis, deviations),
        "complement": pack_array(chart.complement),
        "inverse": pack_array(entries.coefficients(dense_basis(v.ids, 1))[0]),
        "equalities": pack_array(parametrization.equalities(entries)[1]),
    }
