"""Files are written whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from .errors import InputError

FilePath = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    """Refuse a path at which `write_text` would fail. Nothing is left behind."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the name of a file to write, not {path!r}")
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"cannot write {path}: it is read-only, or not an ordinary file")
        probe = _draft_path(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def same_file(a: FilePath, b: FilePath) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    if os.path.exists(a) and os.path.exists(b):
        return os.path.samefile(a, b)
    return os.path.normcase(os.path.realpath(a)) == os.path.normcase(os.path.realpath(b))


def write_text(path: FilePath, text: str) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = _draft_path(target)
    try:
        with open(draft, "x", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def _draft_path(target: Path) -> Path:
    """A new name in the same folder, from which a file can be renamed to `target` in one step."""
    return target.with_name(f".smeiv-{secrets.token_hex(8)}.part")
