"""MATLAB files, up to version 7."""

import io
import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from ..errors import InputError
from .arrays import tabulate_arrays
from .matlab_structure import check_structure
from .request import Request
from .table import Table


def read_matlab(data: bytes, request: Request) -> Table:
    """The table in a .mat file. The fields of a struct are named as in MATLAB: run.y."""
    from scipy.io import loadmat

    if data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise InputError("MATLAB's version 7.3 format is not read; save it again with save(FILE, '-v7')")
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
            yield prefix + name, "is not a numeric array; save tables and other objects as plain arrays"
