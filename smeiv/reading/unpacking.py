"""Opening a file, a pipe or a compressed file as a plain file within the limit of size."""

import importlib
import re
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO
from zipfile import ZipFile

from .. import limits
from ..errors import InputError
from .tables.table import refuse_unpacked

ZIP = (b"PK\x03\x04", b"PK\x05\x06")

_COMPRESSORS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}
_BLOCK_BYTES = 2**20


def open_unpacked(path: Path, stack: ExitStack) -> IO[bytes]:
    """Open the file's content at its start. It has a name on disk, as some libraries need."""
    if path.is_dir():
        raise InputError("it is a directory, not a file")
    try:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(f"it cannot be opened: {str(error.strerror).lower()}") from None
    if not path.is_file():  # A pipe has no size, and can be read only once.
        file = _copy(file, stack)
    if Path(file.name).stat().st_size > limits.MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes")
    if packed := _open_packed(file, stack):
        file = _copy(stack.enter_context(packed), stack)
        refuse_unpacked(Path(file.name).stat().st_size)
    file.seek(0)
    return file


def _open_packed(file: IO[bytes], stack: ExitStack) -> IO[bytes] | None:
    """Open the content of a compressed file, or of a zip archive with one file."""
    start = file.read(10)
    file.seek(0)
    for mark, module in _COMPRESSORS.items():
        if re.match(mark, start):
            return importlib.import_module(module).open(file)
    if not start.startswith(ZIP):
        return None
    archive = stack.enter_context(ZipFile(file))
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]
    return archive.open(names[0]) if len(names) == 1 and not names[0].endswith(".npy") else None


def _copy(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """Copy a stream to a temporary file, but stop just past the limit."""
    path = Path(stack.enter_context(TemporaryDirectory()), "content")
    copy = stack.enter_context(path.open("w+b"))
    while copy.tell() <= limits.MAX_FILE_BYTES and (block := stream.read(_BLOCK_BYTES)):
        copy.write(block)
    copy.seek(0)
    return copy
