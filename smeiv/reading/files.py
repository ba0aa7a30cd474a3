"""Opening a file, and telling its format from its first bytes."""

import io
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO
from zipfile import ZipFile

from .. import limits
from ..data.errors import InputError
from .arrays.arrays import read_npy, read_npz
from .arrays.matlab import open_matlab
from .sheets.delimited import read_text
from .sheets.foreign import refuse_foreign
from .sheets.workbook import open_workbook
from .tables.request import Request
from .tables.table import Table

_ZIP, _NUMPY = (b"PK\x03\x04", b"PK\x05\x06"), b"\x93NUMPY"


@contextmanager
def open_table(path: Path, request: Request) -> Iterator[Table]:
    """The table in a file of any format. Its columns can be loaded while the context lasts."""
    with ExitStack() as stack:
        file = _opened(path, stack)
        start = file.read(128)
        refuse_foreign(start)
        # Only the name tells MATLAB's version 4, and "MATLAB" may also start the title of a text table.
        matlab = b"\0" in start and (start.startswith(b"MATLAB") or path.suffix.lower() == ".mat")
        if not matlab and not start.startswith((*_ZIP, _NUMPY)):
            yield read_text(file, request)
            return
        with _naming_damage():
            if start.startswith(_ZIP):
                table = _read_archive(file, request, stack)
            elif start.startswith(_NUMPY):
                table = read_npy(file, request)
            else:
                table = stack.enter_context(open_matlab(file, request))
        yield replace(table, load=_naming_damage()(table.load))


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:  # The format libraries raise errors of many types for a damaged file.
        raise InputError(f"it is damaged and cannot be read ({type(error).__name__}: {error})") from error


def _opened(path: Path, stack: ExitStack) -> IO[bytes]:
    """The file, in a form that can be read more than once."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("it is a directory, not a file")
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        size = status.st_size
        if not size or not file.seekable():  # A pipe has no size until it is read.
            data = file.read(limits.MAX_FILE_BYTES + 1)
            file, size = io.BytesIO(data), len(data)
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror}") from None
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes")
    return file


def _read_archive(file: IO[bytes], request: Request, stack: ExitStack) -> Table:
    archive = stack.enter_context(ZipFile(file))
    # zipfile gives no more of a member than its declared size.
    size = sum(member.file_size for member in archive.infolist())
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"it unpacks to {size:,} bytes; the limit is {limits.MAX_FILE_BYTES:,}")
    names = archive.namelist()
    if all(name.endswith(".npy") for name in names):
        return read_npz(archive, request)
    if "xl/workbook.xml" not in names:
        raise InputError("it is a zip archive but not .xlsx or .npz; unpack it, or save it as .xlsx or CSV")
    return stack.enter_context(open_workbook(file, request))
