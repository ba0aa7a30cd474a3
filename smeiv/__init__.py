"""Proved intervals for the coefficients of continuous-time transfer functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError as InputError
    from .record import Record as Record

# Names load on first use, so that `smeiv --help` does not wait for NumPy and numba.
_MODULES = {
    "InputError": "errors",
    "Record": "record",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'smeiv' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
