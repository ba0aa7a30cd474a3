"""Proved intervals for the coefficients of continuous-time transfer functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plots as plots
    from .baseline import srivc as srivc
    from .cautions import Caution as Caution
    from .comparison import compare_solvers as compare_solvers
    from .errors import InputError as InputError
    from .estimates import Estimate as Estimate
    from .estimates import estimate as estimate
    from .expressions import parameter as parameter
    from .identification import identify as identify
    from .model import Model as Model
    from .model import Witness as Witness
    from .noise import Noise as Noise
    from .noise_levels import least_noise as least_noise
    from .priors import Priors as Priors
    from .reading import read as read
    from .record import Record as Record
    from .result import Interval as Interval
    from .result import Progress as Progress
    from .result import Result as Result
    from .result import Status as Status
    from .storage import load as load
    from .tssos.problem import PaperProblem as PaperProblem
    from .tssos.study import paper_problem as paper_problem
    from .tssos.study import sweep as sweep
    from .validation import Validation as Validation
    from .validation import validate as validate
    from .verification import Verification as Verification
    from .verification import VerificationError as VerificationError
    from .verification import verify as verify

# Names load on first use, so that `smeiv --help` does not wait for NumPy and numba.
_MODULES = {
    "Caution": "cautions",
    "Estimate": "estimates",
    "InputError": "errors",
    "Interval": "result",
    "Model": "model",
    "Noise": "noise",
    "PaperProblem": "tssos.problem",
    "Priors": "priors",
    "Progress": "result",
    "Record": "record",
    "Result": "result",
    "Status": "result",
    "Validation": "validation",
    "Verification": "verification",
    "VerificationError": "verification",
    "Witness": "model",
    "compare_solvers": "comparison",
    "estimate": "estimates",
    "identify": "identification",
    "least_noise": "noise_levels",
    "load": "storage",
    "paper_problem": "tssos.study",
    "parameter": "expressions",
    "read": "reading",
    "srivc": "baseline",
    "sweep": "tssos.study",
    "validate": "validation",
    "verify": "verification",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(".plots", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module 'smeiv' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
