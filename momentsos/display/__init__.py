"""Tables and figures, for both packages."""

from .figures import add_legend, make_panels, require_matplotlib
from .sweeps import SweepPoint, draw_sweep
from .tables import format_significant, format_table

__all__ = [
    "SweepPoint",
    "add_legend",
    "draw_sweep",
    "format_significant",
    "format_table",
    "make_panels",
    "require_matplotlib",
]
