"""Centre a strict pair, start SCS from it, and repair the answer."""

from sdpstart.warmstart.assessment import solution_fault
from sdpstart.warmstart.solve import solve_problem, starting_pair

__all__ = ["solution_fault", "solve_problem", "starting_pair"]
