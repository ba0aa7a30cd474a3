"""The paper's tables on generated data, and its comparison with the model-transformation formulation.

The intervals come from the default method. The comparison relaxes both formulations at ρ = 2 and t = 1
with block closure, and solves each once for the lower end of one parameter of the first example. Its
"value" is the solver's, and "lower" is proved.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import momentsos as ms
import smeiv
from smeiv import examples
from smeiv.equations.equation import Equation
from smeiv.model.assumptions import Assumptions
from smeiv.paper.ends import SolvedEnd
from smeiv.search.preparation import prepare

from .transformation import transformed

COMPARED = "beta1"
GAPS = {"order2": 0.01, "order3": 0.01, "order7": 0.25, "circuit": 0.01}


def example_rows(name: str, quick: bool) -> Iterator[dict[str, Any]]:
    """The intervals with SRIVC and θ^E beside them, the mean errors, and for the circuit its validation."""
    example = examples.EXAMPLES[name]()
    record, keywords, true = example.record, example.keywords, example.true
    gap, seconds = (0.5, 3.0) if quick else (GAPS[name], 240.0)
    result = smeiv.identify(record, **keywords, gap=gap, time_limit=seconds)
    models = {"centre": result.central_model} if result.status == "bounded" else {}
    models |= {"least error": result.estimate().model} if result.witnesses else {}
    models["SRIVC"] = smeiv.srivc(record, keywords["order"], relative_degree=keywords.get("relative_degree"))
    for i, parameter in enumerate(result.names):
        yield (
            {
                "table": name,
                "parameter": parameter,
                "true": true[i],
                "lower": result.lower[i],
                "upper": result.upper[i],
            }
            | {label: model[parameter] for label, model in models.items()}
        )
    least = prepare(record, Assumptions(**(keywords | {"discretization_error": "minimal"})))
    errors = {
        f"{label} error %": 100 * np.abs(model.values[true != 0] / true[true != 0] - 1).mean()
        for label, model in models.items()
    }
    sizes = {"d": result.discretization_error.size[0], "d*": least.discretization.size[0]}
    yield (
        {
            "table": f"{name}, summary",
            "status": str(result.status),
            "gap": result.gap,
            "seconds": result.seconds,
        }
        | sizes
        | errors
    )
    for inputs, other in examples.circuit_validation().items() if name == "circuit" else ():
        for label, model in models.items():
            check = smeiv.validate(model, other, at_rest=True, intersample="linear")
            yield {
                "table": "circuit, validation",
                "inputs": inputs,
                "model": label,
                "MSE": check.mse[0],
                "FIT %": 100 * check.fit[0],
            }


def comparison_rows(quick: bool) -> Iterator[dict[str, Any]]:
    """Sizes, bounds and time of the two formulations. `quick` takes every sixth sample, without noise."""
    example = examples.order2()
    record, keywords = example.record, example.keywords
    if quick:
        record = smeiv.Record(example.clean.u[::6], example.clean.y[::6], 6 * record.steps[0])
        keywords = keywords | {"output_noise": 1.0, "discretization_error": 0.0}
    tustin, n, count = smeiv.paper_problem(record, **keywords, workers=1), keywords["order"], len(record)
    problem, cliques, ranges = transformed(tustin, 1 / Equation.of(tustin.task, 0).rate)
    other = ms.relax(problem, 2, correlative=cliques, term="block", ranges=ranges)
    relaxations = {
        "Tustin": (tustin.relax(), 4 * n + 1 + 2 * count),
        "model transformation": (other, 4 * n + 2 * (n + 1) * count),
    }
    times, quantity, limit = [], tustin.quantities[COMPARED], 5.0 if quick else 180.0
    for label, (relaxation, nominal) in relaxations.items():
        begun = time.process_time()
        solution = relaxation.solve(objective=quantity.objective, time_limit=limit, tolerance=1e-4)
        times.append(time.process_time() - begun)
        yield {
            "table": f"formulations, {COMPARED}",
            "formulation": label,
            "variables": nominal,
            "with exact input": len(relaxation.problem.support),
            "largest block": relaxation.size.largest_block,
            "rows": relaxation.size.rows,
            "solver": "time limit" if solution.timings.solve >= limit else str(solution.solver_status),
            "value": quantity.centre + quantity.scale * solution.bound,
            "lower": SolvedEnd.of(solution, quantity, 1).value,
            "CPU seconds": times[-1],
            "time ratio": times[-1] / times[0],
        }


def run(quick: bool = False) -> list[dict]:
    """The rows of all tables, each with the name of its "table". `quick` stops every search early."""
    rows = [row for name in examples.EXAMPLES for row in example_rows(name, quick)]
    rows += comparison_rows(quick)
    return [{key: x.item() if isinstance(x, np.generic) else x for key, x in row.items()} for row in rows]
