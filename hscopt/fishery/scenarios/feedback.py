"""A scenario's evaluated policy as a rule that can be followed in closed loop."""

from hscopt.fishery.scenarios.instruments import ConstantEffort, Policy, ThresholdRule
from hscopt.inputs.feedback import Rule, Threshold, Timetable


def as_rule(policy: Policy, first_year: float, values: dict[str, float]) -> Rule:
    """Takes out of `values` any level of the policy that was set by name."""
    if isinstance(policy, ConstantEffort):
        return Rule({"effort": Timetable((values.pop("constant_effort", policy.effort),))})
    if isinstance(policy, ThresholdRule):
        threshold, effort = (
            values.pop("threshold", policy.threshold),
            values.pop("threshold_effort", policy.effort),
        )
        return Rule(
            {"effort": Threshold(policy.stock, threshold, effort, policy.effort_below)}, policy.review_years
        )
    quotas = policy.schedule(first_year)
    return Rule({"harvest": Timetable((quotas.before, *quotas.values), quotas.times)})
