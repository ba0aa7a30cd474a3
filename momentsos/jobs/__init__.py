"""Runs the jobs of searches on threads or on an executor."""

from .dispatch import Job
from .scheduling import Phase, Plan, Scheduler, Strand, each

__all__ = ["Job", "Phase", "Plan", "Scheduler", "Strand", "each"]
