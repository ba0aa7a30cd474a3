"""Witnesses under bounds on the noise's root mean square."""

from .finder import EnergyFinder
from .points import Point

__all__ = ["EnergyFinder", "Point"]
