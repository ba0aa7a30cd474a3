"""Tasks that a simulated truth meets exactly, and the search for its point in a polynomial problem."""

import numpy as np

import momentsos as ms
from smeiv.model.assumptions import Assumptions
from smeiv.model.constraints import Constraints
from smeiv.model.discretization import Discretization
from smeiv.model.sampling import Case, Sampling
from smeiv.model.task import Task


def exact_task(case):
    """The task with no discretization error, which `identify` does not offer for every structure."""
    record, given = case.record, Assumptions(**case.keywords)
    sampling = Sampling.of(record, given)
    structure = sampling.structure
    error = Discretization.of("given", np.zeros(record.y.shape[1]), np.ones(record.y.shape))
    values = np.array([case.truth.get(name, 0.0) for name in structure.row_names])
    fits = ([values[: len(structure.names)]],) * record.y.shape[1]
    nothing = Case.clean(structure)
    return Task(sampling, Constraints.of(given.priors, structure), error, fits, nothing), values


def zero_of(equations, known, values, unknown):
    """The unknown variables that fit these equations, which must be affine in them, and the worst miss."""
    points = np.vstack([np.zeros(unknown.size), np.eye(unknown.size)])
    points = np.hstack([np.tile(values, (len(points), 1)), points])
    misses = equations.evaluate(ms.concatenate([known, unknown]), points)
    slopes = (misses[1:] - misses[0]).T
    sizes = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    found = np.linalg.lstsq(slopes / sizes, -misses[0])[0] / sizes
    return found, np.abs(misses[0] + slopes @ found).max()
