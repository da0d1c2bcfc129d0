"""The options of `solve`: those that we act on, and those that go to SCS as they are."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

from sdpstart.evidence.optimum import DEFAULT_EPS
from sdpstart.exceptions import InputError

_TIGHTEST = 1e-14


class Settings:
    """The tolerances apply to the original data, and `max_iters` to all SCS runs together."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.scs = dict(options)
        eps = self.scs.pop("eps", DEFAULT_EPS)
        self.eps_abs, self.eps_rel = (self._tolerance(name, eps) for name in ("eps_abs", "eps_rel"))
        max_iters = self.scs.pop("max_iters", 100_000)
        if not (isinstance(max_iters, Integral) and int(max_iters) > 0):
            raise InputError(f"max_iters must be a positive whole number, not {max_iters!r}")
        self.max_iters = int(max_iters)

    def _tolerance(self, name: str, default: Any) -> float:
        value = self.scs.pop(name, default)
        if not (isinstance(value, Real) and float(value) >= 0):
            raise InputError(f"{name} must be a number >= 0, not {value!r}")
        return max(float(value), _TIGHTEST)
