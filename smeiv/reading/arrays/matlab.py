"""MATLAB files, decoded by SciPy and mat-io and brought into one form."""

import warnings
from contextlib import suppress
from typing import IO, Any

import numpy as np

from ..tables.request import Request
from ..tables.table import IS_EMPTY, Table
from .arrays import tabulate_arrays
from .frames import is_frame
from .matlab_channels import NOT_NUMERIC, Elements, Unread, Value, flatten
from .matlab_checks import check_elements, check_hdf5

_MOST_ENTRIES = 20_000  # Each entry of a struct array or a cell array may become a column, which is slow.
_OBJECT_REFERENCE = 0xDD000000  # starts the numbers that stand for an object whose contents are lost


def read_matlab(file: IO[bytes], request: Request) -> Table:
    """The table in a .mat file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The libraries warn of display formats and of objects.
        warnings.filterwarnings("error", "We do not support byte ordering")
        return tabulate_arrays(flatten({name: _convert(x) for name, x in _load(file).items()}), request)


def _load(file: IO[bytes]) -> dict[str, Any]:
    """Load the variables: with mat-io for version 7.3, objects and emoji, else with SciPy (for UTF-8)."""
    from scipy.io import loadmat

    header = file.read(128)
    if 0 in header[:4]:  # Version 4 has no header, and starts with a zero among four bytes.
        return loadmat(file)
    order, codec = ("<", "utf-16-le") if header.endswith(b"IM") else (">", "utf-16-be")
    is_hdf5 = header[124:] in (b"\0\2IM", b"\2\0MI")
    names = check_hdf5(file.name) if is_hdf5 else check_elements(file.read(), order)
    if not is_hdf5 and not header[116:124].strip(b"\0 "):  # These bytes point to the contents of objects.
        with suppress(TypeError):
            found = loadmat(file, uint16_codec=codec)
            return {name: found.get(name.encode().decode("latin-1")) for name in names}
    return _load_with_matio(file.name, names)


def _load_with_matio(path: str, names: list[str]) -> dict[str, Any]:
    """Load these variables with mat-io. If that fails, load each alone, so that only the faulty are lost."""
    from matio import load_from_mat

    try:
        found = load_from_mat(path, variable_names=[*names])
        return {name: found[name] for name in names}
    except Exception as error:
        if len(names) == 1:
            return {names[0]: Unread(f"cannot be decoded ({error}); save it as a plain array")}
        return {name: _load_with_matio(path, [name])[name] for name in names}


def _convert(value: Any) -> Value:
    if is_frame(value):  # A table is a struct of its columns, and a timetable also has its row times.
        times = [("Time", value.index)] if value.index.dtype.kind in "mM" else []
        return {name: _convert_column(np.asarray(cells)) for name, cells in [*times, *value.items()]}
    if not isinstance(value, np.ndarray) or type(value).__name__.startswith(("MatlabOpaque", "MatlabFunc")):
        return value if isinstance(value, Unread) else NOT_NUMERIC
    kind, fields = value.dtype.kind, value.dtype.names or ()
    if kind in "UT":
        return "".join(value.flat) if value.size <= 1 else np.array(value.tolist())
    if not value.size:
        return Unread(IS_EMPTY)
    if value.size == 1 and kind in "biuf":
        return float(value.item())
    if kind not in "OV":
        return NOT_NUMERIC if kind == "u" and value.flat[0] == _OBJECT_REFERENCE else value
    if value.size * max(len(fields), 1) > _MOST_ENTRIES:
        return Unread("has too many elements to be read; save its channels as plain arrays")
    items = [{f: _convert(x[f]) for f in fields} if fields else _convert(x) for x in value.ravel("F")]
    return items[0] if len(items) == 1 else Elements(items, is_cell=not fields)


def _convert_column(cells: np.ndarray) -> np.ndarray:
    return np.array([str(np.squeeze(cell)) for cell in cells], str) if cells.dtype == object else cells
