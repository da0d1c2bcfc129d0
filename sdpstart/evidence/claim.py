"""What is put before the judge."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdpstart.result import Status


@dataclass(frozen=True)
class Claim:
    """A verdict with its evidence, not yet verified.

    In equality form the point is an X and a certificate is a y; in lmi form they swap. An X is a
    vector in the cone's layout, or a `Compact`.
    """

    status: Status
    point: Any = None
    certificate: Any = None
    chain: tuple[Any, ...] = ()
    reason: str = ""
