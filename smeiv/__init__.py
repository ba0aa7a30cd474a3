"""Proved intervals for the coefficients of continuous-time transfer functions."""

import lazy_loader

# The names in __init__.pyi load on first use, so that `smeiv --help` does not wait for NumPy and numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
