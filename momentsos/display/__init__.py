"""Tables and figures, for both packages."""

from .figures import add_legend, panels, require_matplotlib

__all__ = ["add_legend", "panels", "require_matplotlib"]
