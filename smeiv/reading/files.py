"""Opening a file, and telling its format from its first bytes."""

import io
import stat
from pathlib import Path
from zipfile import ZipFile

from .. import limits
from ..errors import InputError
from .arrays import read_npy, read_npz
from .delimited import read_text
from .matlab import read_matlab
from .request import Request
from .table import Table
from .workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file; save it as CSV or .npz",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"PAR1": "a Parquet file; load it with pandas and pass the frame",
}


def read_file(path: Path, request: Request) -> Table:
    """The table in a file of any format."""
    data = _contents(path)
    for start, description in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"it is {description}")
    # Only the name tells MATLAB's version 4, and "MATLAB" may also start the title of a text table.
    matlab = b"\0" in data[:128] and (data.startswith(b"MATLAB") or path.suffix.lower() == ".mat")
    if not matlab and not data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x93NUMPY")):
        return read_text(data, request)
    try:
        if data.startswith(b"PK"):
            return _read_archive(data, request)
        return read_npy(io.BytesIO(data), request) if data[1:6] == b"NUMPY" else read_matlab(data, request)
    except (InputError, ImportError):
        raise
    except Exception as error:  # The format libraries raise errors of many types for a damaged file.
        raise InputError(f"it is damaged and cannot be read ({type(error).__name__}: {error})") from error


def _contents(path: Path) -> bytes:
    too_large = InputError(f"it is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes")
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("it is a directory, not a file")
        if status.st_size > limits.MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            # A pipe has no size until it is read.
            data = file.read() if status.st_size else file.read(limits.MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror}") from None
    if len(data) > limits.MAX_FILE_BYTES:
        raise too_large
    return data


def _read_archive(data: bytes, request: Request) -> Table:
    with ZipFile(io.BytesIO(data)) as archive:
        # zipfile gives no more of a member than its declared size.
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.MAX_FILE_BYTES:
            raise InputError(f"it unpacks to {size:,} bytes; the limit is {limits.MAX_FILE_BYTES:,}")
        names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return read_npz(archive, request)
    if "xl/workbook.xml" not in names:
        raise InputError("it is a zip archive but not .xlsx or .npz; unpack it, or save it as .xlsx or CSV")
    return read_workbook(io.BytesIO(data), request)
