"""MATLAB files."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np

from ...data.errors import InputError
from ..tables.request import Request
from ..tables.table import Table
from .arrays import tabulate_arrays
from .matlab_channels import flatten
from .matlab_v5 import v5_variables
from .matlab_values import NOT_NUMERIC, Numbers, Value


@contextmanager
def open_matlab(file: IO[bytes], request: Request) -> Iterator[Table]:
    """The table in a .mat file."""
    file.seek(0)
    header = file.read(128)
    if header[124:] in (b"\0\2IM", b"\2\0MI"):
        import h5py

        from .matlab_hdf5 import hdf5_variables

        with h5py.File(file, "r") as contents:
            yield _tabulate(hdf5_variables(contents), request)
    else:
        # Version 4 has no header, and starts with a zero among four bytes.
        yield _tabulate(_v4_variables(file) if 0 in header[:4] else v5_variables(file), request)


def _tabulate(variables: Iterable[tuple[str, Value]], request: Request) -> Table:
    named: dict[str, Value] = {}
    for name, value in variables:
        if name in named:
            raise InputError(f'it has two variables named "{name}"; save it again with one')
        named[name] = value
    return tabulate_arrays(flatten(named), request)


def _v4_variables(file: IO[bytes]) -> Iterator[tuple[str, Value]]:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a byte order that it does not know.
            return loadmat(file, variable_names=[name])[name]

    for name, shape, kind in whosmat(file):
        yield name, Numbers(shape, partial(read, name)) if kind == "double" else NOT_NUMERIC
