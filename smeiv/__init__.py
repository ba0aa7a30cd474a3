"""Proved intervals for the coefficients of continuous-time transfer functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plots as plots
    from .automatic import fit as fit
    from .choosing.choices import Choice as Choice
    from .choosing.least_squares import LeastSquares as LeastSquares
    from .data.errors import InputError as InputError
    from .data.interval import Interval as Interval
    from .data.record import Record as Record
    from .fitting.cautions import Caution as Caution
    from .identification import identify as identify
    from .model.assumptions import Assumptions as Assumptions
    from .model.expressions import parameter as parameter
    from .model.noise import Noise as Noise
    from .model.priors import Priors as Priors
    from .outcome.estimates import Estimate as Estimate
    from .outcome.least_error import estimate as estimate
    from .outcome.outcome import Progress as Progress
    from .outcome.outcome import Status as Status
    from .outcome.response import FrequencyResponse as FrequencyResponse
    from .outcome.stability import Stability as Stability
    from .outcome.validation import Validation as Validation
    from .outcome.validation import validate as validate
    from .paper.problem import PaperProblem as PaperProblem
    from .reading import read as read
    from .result import Result as Result
    from .result import load as load
    from .simulation.model import Model as Model
    from .simulation.model import Witness as Witness
    from .studies.comparison import compare_solvers as compare_solvers
    from .studies.noise_levels import least_noise as least_noise
    from .studies.srivc import srivc as srivc
    from .studies.sweep import paper_problem as paper_problem
    from .studies.sweep import sweep as sweep
    from .verification import Verification as Verification
    from .verification import VerificationError as VerificationError
    from .verification import verify as verify

# Names load on first use, so that `smeiv --help` does not wait for NumPy and numba.
_MODULES = {
    "Assumptions": "model.assumptions",
    "Caution": "fitting.cautions",
    "Choice": "choosing.choices",
    "Estimate": "outcome.estimates",
    "FrequencyResponse": "outcome.response",
    "InputError": "data.errors",
    "Interval": "data.interval",
    "LeastSquares": "choosing.least_squares",
    "Model": "simulation.model",
    "Noise": "model.noise",
    "PaperProblem": "paper.problem",
    "Priors": "model.priors",
    "Progress": "outcome.outcome",
    "Record": "data.record",
    "Result": "result",
    "Stability": "outcome.stability",
    "Status": "outcome.outcome",
    "Validation": "outcome.validation",
    "Verification": "verification",
    "VerificationError": "verification",
    "Witness": "simulation.model",
    "compare_solvers": "studies.comparison",
    "estimate": "outcome.least_error",
    "fit": "automatic",
    "identify": "identification",
    "least_noise": "studies.noise_levels",
    "load": "result",
    "paper_problem": "studies.sweep",
    "parameter": "model.expressions",
    "read": "reading",
    "srivc": "studies.srivc",
    "sweep": "studies.sweep",
    "validate": "outcome.validation",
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
