"""One policy for several draws of a model's parameters."""

from hscopt.solution.hedging.policies import Hedge, Policy
from hscopt.solution.hedging.risk import Risk
from hscopt.solution.hedging.scoring import Score

__all__ = ["Hedge", "Policy", "Risk", "Score"]
