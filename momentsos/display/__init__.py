"""Tables and figures, for both packages."""

from .figures import add_legend, panels, require_matplotlib
from .sweeps import SweepPoint, sweep_figure
from .tables import aligned, significant

__all__ = [
    "SweepPoint",
    "add_legend",
    "aligned",
    "panels",
    "require_matplotlib",
    "significant",
    "sweep_figure",
]
