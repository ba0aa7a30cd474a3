"""Runs the jobs of searches on threads or on an executor."""

from .budget import Budget
from .dispatch import Job
from .scheduling import Phase, Routine, Schedulable, Scheduler, run_each

__all__ = ["Budget", "Job", "Phase", "Routine", "Schedulable", "Scheduler", "run_each"]
