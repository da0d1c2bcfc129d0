"""Find an interior point, a face or a certificate, and verify it."""

from sdpstart.search.check import check_problem, evidence_fault
from sdpstart.search.reduce import Reduction, reduce_problem

__all__ = ["Reduction", "check_problem", "evidence_fault", "reduce_problem"]
