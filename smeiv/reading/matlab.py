"""MATLAB files."""

import io
import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from .arrays import tabulate_arrays
from .matlab_hdf5 import NOT_NUMERIC, hdf5_variables
from .matlab_structure import check_structure
from .request import Request
from .table import Table


def read_matlab(data: bytes, request: Request) -> Table:
    """The table in a .mat file. The fields of a struct are named as in MATLAB: run.y."""
    if data[124:128] in (b"\0\2IM", b"\2\0MI"):
        return tabulate_arrays(hdf5_variables(data), request)
    from scipy.io import loadmat

    if 0 not in data[:4]:  # Version 4, which starts with a zero among four bytes, has no elements.
        check_structure(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns when it skips or replaces a variable.
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    return tabulate_arrays(dict(_flatten(named, "")), request)


def _flatten(variables: Mapping[str, object], prefix: str) -> Iterator[tuple[str, np.ndarray | str]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, int | float | np.ndarray) and np.asarray(value).dtype.kind in "biufc":
            yield prefix + name, np.asarray(value)
        else:
            yield prefix + name, NOT_NUMERIC
