"""Centre a strict pair, start SCS from it, and repair the answer."""

from sdpstart.solving.solve import solve_problem, starting_pair

__all__ = ["solve_problem", "starting_pair"]
