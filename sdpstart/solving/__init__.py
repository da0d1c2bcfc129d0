"""SCS, Newton steps and repair, in the order that their progress calls for."""

from sdpstart.solving.memory import Memory
from sdpstart.solving.nearby import feasible_near
from sdpstart.solving.settings import check_options
from sdpstart.solving.solve import solve_problem, starting_pair

__all__ = ["Memory", "check_options", "feasible_near", "solve_problem", "starting_pair"]
