"""Proven feasibility verdicts and SCS warm starts for semidefinite programs."""

from sdpstart.exceptions import InputError
from sdpstart.problem import Problem
from sdpstart.result import Certificate, Result, Status
from sdpstart.solution import Solution

__all__ = ["Certificate", "InputError", "Problem", "Result", "Solution", "Status"]
