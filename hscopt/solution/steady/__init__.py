"""Steady states and their stability, derived from a model's own equations."""

from hscopt.solution.steady.states import SteadyState, steady_states
from hscopt.solution.steady.turnpike import steady_levels, steady_state

__all__ = ["SteadyState", "steady_levels", "steady_state", "steady_states"]
