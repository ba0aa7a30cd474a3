"""Telling a file's format from its first bytes."""

from contextlib import ExitStack
from pathlib import Path
from typing import IO
from zipfile import ZipFile

from ..errors import InputError
from .arrays.arrays import read_npy, read_npz
from .arrays.frames import read_parquet
from .arrays.matlab import read_matlab
from .arrays.tdms import read_tdms
from .sheets.delimited import read_text
from .sheets.foreign import refuse_foreign
from .sheets.workbook import read_ods, read_xls, read_xlsx
from .tables.request import Request
from .tables.table import Table, refuse_unpacked
from .unpacking import ZIP, open_unpacked

_READERS = {b"\x93NUMPY": read_npy, b"PAR1\x15": read_parquet, b"TDSm": read_tdms, b"\xd0\xcf\x11": read_xls}


def read_file(path: Path, request: Request) -> Table:
    """The table in a file of any format."""
    with ExitStack() as stack:
        try:
            file = open_unpacked(path, stack)
            table = _read_binary(file, path, request, stack)
        except (InputError, ImportError):
            raise
        except Exception as error:  # The format libraries raise errors of many types for a damaged file.
            raise InputError(f"it is damaged and cannot be read ({type(error).__name__}: {error})") from error
        return table or read_text(file, request)


def _read_binary(file: IO[bytes], path: Path, request: Request, stack: ExitStack) -> Table | None:
    """The table in a file, or None if the file may be text."""
    start = file.read(512)
    file.seek(0)
    refuse_foreign(start)
    # Only the name tells MATLAB's version 4, and "MATLAB" may also start the title of a text table.
    if b"\0" in start[:128] and (start.startswith(b"MATLAB") or ".mat" in map(str.lower, path.suffixes)):
        return read_matlab(file, request)
    if not start.startswith(ZIP):
        return next((read(file, request) for mark, read in _READERS.items() if start.startswith(mark)), None)
    archive = stack.enter_context(ZipFile(file))
    # zipfile gives no more of a member than its declared size.
    refuse_unpacked(sum(member.file_size for member in archive.infolist()))
    names = archive.namelist()
    if all(name.endswith(".npy") for name in names):
        return read_npz(archive, request)
    if "xl/workbook.xml" in names:
        return read_xlsx(file, request)
    if "content.xml" in names:
        return read_ods(file, archive, request)
    raise InputError("it is a zip archive of several files, but not .xlsx, .ods or .npz; unpack it")
