"""Proved intervals for the coefficients of continuous-time transfer functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plots as plots
    from .analysis.analysis import Analysis as Analysis
    from .analysis.answers import Stability as Stability
    from .analysis.frequency_response import FrequencyResponse as FrequencyResponse
    from .analysis.least_error import estimate as estimate
    from .analysis.noise_levels import least_noise as least_noise
    from .analysis.srivc import srivc as srivc
    from .analysis.validation import Validation as Validation
    from .analysis.validation import validate as validate
    from .api.fit import fit as fit
    from .api.identify import identify as identify
    from .api.result import Result as Result
    from .api.result import load as load
    from .api.verify import Verification as Verification
    from .api.verify import VerificationError as VerificationError
    from .api.verify import verify as verify
    from .errors import InputError as InputError
    from .estimation.cautions import Caution as Caution
    from .estimation.choosing.choices import Choice as Choice
    from .estimation.least_squares import LeastSquares as LeastSquares
    from .model.assumptions import Assumptions as Assumptions
    from .model.expressions import parameter as parameter
    from .model.interval import Interval as Interval
    from .model.noise import Noise as Noise
    from .model.priors import Priors as Priors
    from .model.records.record import Record as Record
    from .model.simulation.model import Model as Model
    from .model.simulation.model import Witness as Witness
    from .paper.comparison import compare_solvers as compare_solvers
    from .paper.problem import PaperProblem as PaperProblem
    from .paper.sweep import paper_problem as paper_problem
    from .paper.sweep import sweep as sweep
    from .reading import read as read
    from .search.outcome.estimates import Estimate as Estimate
    from .search.outcome.outcome import Progress as Progress
    from .search.outcome.outcome import Status as Status

# Names load on first use, so that `smeiv --help` does not wait for NumPy and numba.
_MODULES = {
    "Analysis": "analysis.analysis",
    "Assumptions": "model.assumptions",
    "Caution": "estimation.cautions",
    "Choice": "estimation.choosing.choices",
    "Estimate": "search.outcome.estimates",
    "FrequencyResponse": "analysis.frequency_response",
    "InputError": "errors",
    "Interval": "model.interval",
    "LeastSquares": "estimation.least_squares",
    "Model": "model.simulation.model",
    "Noise": "model.noise",
    "PaperProblem": "paper.problem",
    "Priors": "model.priors",
    "Progress": "search.outcome.outcome",
    "Record": "model.records.record",
    "Result": "api.result",
    "Stability": "analysis.answers",
    "Status": "search.outcome.outcome",
    "Validation": "analysis.validation",
    "Verification": "api.verify",
    "VerificationError": "api.verify",
    "Witness": "model.simulation.model",
    "compare_solvers": "paper.comparison",
    "estimate": "analysis.least_error",
    "fit": "api.fit",
    "identify": "api.identify",
    "least_noise": "analysis.noise_levels",
    "load": "api.result",
    "paper_problem": "paper.sweep",
    "parameter": "model.expressions",
    "read": "reading",
    "srivc": "analysis.srivc",
    "sweep": "paper.sweep",
    "validate": "analysis.validation",
    "verify": "api.verify",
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
