"""The cache of compiled kernels on disk. Whatever is wrong with it costs only the time to compile again.

numba's own cache watches a kernel's own file only, although functions and constants from other files are
compiled into it, and it trusts what it reads. Here each entry is one file, whose checksum also covers
everything that its code was made from.
"""

import ast
import hashlib
import logging
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from .. import clock
from . import ahead

_log = logging.getLogger("momentsos")
_ENGINE = __name__.partition(".")[0]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DEFINITION = re.compile(rb"\n\n\n(?:def |class |@)")
_COMPILING = "Compiling kernels for this machine. This can take a minute, and no time limit counts it."
_NOT_KEPT = (
    "Compiled kernels cannot be kept on disk, so the next run compiles them again. "
    "Free some space, or set NUMBA_CACHE_DIR to a folder that can be written."
)


class KernelCache(NullCache):
    """The entries of one kernel, in the folder that numba chooses for it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._shared = function, False
        try:
            self._format = CompileResultCacheImpl(function)
        except RuntimeError:  # Neither the install directory nor the user's cache can be written.
            self._format = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it must be compiled."""
        rtsys.initialize(context)  # numba's own cache also imports all that only compiling needs.
        try:
            path, origin = self._locate_entry(signature, context.codegen())
            content = path.read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(origin + payload).digest():
                return self._format.rebuild(context, pickle.loads(payload))
        except Exception as error:
            _log.debug("%s was not loaded: %r", self._function.__qualname__, error)
        _tell_once(_COMPILING)
        if self._shared:
            ahead.start_helpers()
        return None

    @contextmanager
    def reserve(self, signature: Any, context: Any) -> Iterator[bool]:
        """Keep other processes from compiling this entry. Gives False if one is at it.

        The system lifts the lock when its holder dies. Where no lock can be had, each compiles for itself.
        """
        with ExitStack() as held:
            free = True
            try:
                import fcntl

                path = self._locate_entry(signature, context.codegen())[0].with_suffix(".lock")
                path.parent.mkdir(parents=True, exist_ok=True)
                fcntl.flock(held.enter_context(path.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                held.callback(_remove, path)
                self._shared = True
            except BlockingIOError:
                free = False
            except Exception as error:
                _log.debug("%s was not locked: %r", self._function.__qualname__, error)
            yield free

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep the compiled kernel, if that is possible."""
        try:
            path, origin = self._locate_entry(signature, compiled.codegen)
            if self._format.check_cachable(compiled):
                payload = dumps(self._format.reduce(compiled))
                _replace(path, hashlib.sha256(origin + payload).digest() + payload)
        except Exception as error:
            _log.debug("%s was not saved: %r", self._function.__qualname__, error)
            if isinstance(error, OSError):
                _tell_once(_NOT_KEPT)

    def _locate_entry(self, signature: Any, generator: Any) -> tuple[Path, bytes]:
        """The file for these argument types on this processor, and what its code must be made from."""
        if self._format is None:
            raise PermissionError("no folder can be written")
        name, function = self._format.filename_base, self._function
        variant = repr((name, signature, generator.magic_tuple()))
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        file = f"{name}.{hashlib.sha256(variant.encode()).hexdigest()[:16]}.kernel"
        origin = repr((variant, versions, digest_source(function.__module__))).encode()
        return Path(self._format.locator.get_cache_path(), file), origin


@cache
def digest_source(module: str) -> str:
    """Of a module's source, and of all that it imports from its own package and from this one, in turn."""
    packages, digests, waiting = {module.partition(".")[0], _ENGINE}, {}, [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _read(name)
            waiting += [other for other in imported if other.partition(".")[0] in packages]
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@cache
def _read(name: str) -> tuple[str, list[str]]:
    """The digest of one module's source, and the modules from which its global names can come."""
    module = sys.modules[name]
    path = Path(module.__file__ or "")
    source, status = path.read_bytes(), path.stat()
    if any(clock.IMPORTED < moment <= time.time() for moment in (status.st_mtime, status.st_ctime)):
        raise RuntimeError(f"{path} has changed under this process, which may run its older code")
    imported = _list_imports(ast.parse(_cut_after_imports(source)), module.__package__ or "")
    return hashlib.sha256(source).hexdigest(), [other for other in imported if other in sys.modules]


def _cut_after_imports(source: bytes) -> bytes:
    """The source up to the first definition after the last import. Parsing all would slow each start."""
    rest = _DEFINITION.search(source, max(source.rfind(b"import "), 0))
    return source if rest is None else source[: rest.start()]


def _list_imports(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        for alias in node.names:
            yield from (alias.name, alias.name.partition(".")[0])
    elif isinstance(node, ast.ImportFrom):
        parent = package.rsplit(".", node.level - 1)[0] if node.level else None
        source = ".".join(filter(None, [parent, node.module]))
        for alias in node.names:
            inner = f"{source}.{alias.name}"
            value = vars(sys.modules.get(source, sys)).get(alias.name)
            yield inner if inner in sys.modules and value is sys.modules[inner] else source
    elif isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
        yield from _list_imports(ast.Module(node.orelse, []), package)
    elif not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _list_imports(child, package)


def _replace(path: Path, content: bytes) -> None:
    """Write under another name first, so that other processes never read a part."""
    draft = path.with_name(f"{uuid.uuid4().hex[:16]}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        _remove(draft)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@cache
def _tell_once(message: str) -> None:
    _log.warning(message)
