"""cvxpy models and SCS data, in and out. cvxpy is imported only by the names that need it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdpstart.modeling.checking import check_model
    from sdpstart.modeling.extraction import extract_problem
    from sdpstart.modeling.prepared import Prepared
    from sdpstart.modeling.redirection import as_solver
    from sdpstart.modeling.scs_start import warm_start
    from sdpstart.modeling.solver import WarmSCS
    from sdpstart.modeling.solving import solve_model

__all__ = [
    "Prepared",
    "WarmSCS",
    "as_solver",
    "check_model",
    "extract_problem",
    "solve_model",
    "warm_start",
]

_MODULES = {
    "Prepared": "prepared",
    "WarmSCS": "solver",
    "as_solver": "redirection",
    "check_model": "checking",
    "extract_problem": "extraction",
    "solve_model": "solving",
    "warm_start": "scs_start",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
