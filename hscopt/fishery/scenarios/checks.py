"""What a scenario must satisfy once its parameters and its plans are known."""

from itertools import pairwise

from hscopt.errors import InputError
from hscopt.fishery.parameters import Parameters
from hscopt.fishery.scenarios.instruments import (
    FLOORS,
    LIMITS,
    POLICY,
    ConstantEffort,
    HarvestSchedule,
    Instruments,
    Span,
    ThresholdRule,
)

_NEED_A_MANAGER = (*FLOORS, "harvest_change_limit")


def check_amounts(p: Parameters, instruments: Instruments, limits: dict[str, list[Span]]) -> None:
    """Refuse periods that do not fit the years of management, and amounts that are in the wrong unit."""
    crabs = [("crab_capacity", p.crab_capacity if p.crab_capacity > 1e4 else 0)]
    birds = [("knot_capacity", p.knot_capacity if p.knot_capacity > 1e4 else 0)]
    birds += [(name, getattr(p, name)) for name in ("knot_target", "knot_value_threshold")]
    for name, spans in limits.items():
        if spans[-1][0] >= p.horizon:
            raise InputError(
                f"{name} starts in {p.first_year + spans[-1][0]:g}, but the horizon ends in "
                f"{p.first_year + p.horizon:g}; start it earlier, or lengthen the horizon"
            )
        if LIMITS[name] != "effort":
            (birds if name == "knot_floor" else crabs).extend((name, value) for _, _, value in spans)
    efforts = [("effort_cap", value) for _, _, value in limits.get("effort_cap", ())]
    match instruments.policy:
        case HarvestSchedule() as quotas:
            quotas.schedule(p.first_year)
            crabs.append((f"a harvest in {quotas.source}", max(quotas.harvests)))
        case ThresholdRule() as rule:
            (birds if rule.stock == "knots" else crabs).append(("threshold_rule", rule.threshold))
            efforts.append(("threshold_rule.effort", max(rule.effort, rule.effort_below)))
        case ConstantEffort(effort):
            efforts.append(("constant_effort", effort))
    if isinstance(instruments.initial_harvest, float):
        crabs.append(("initial_harvest", instruments.initial_harvest))
    _check_unit(crabs, "million crabs", 1e6, min(2 * p.crab_capacity, 1e4))
    _check_unit(birds, "thousand birds", 1e3, min(max(5 * p.knot_capacity, 750), 1e4))
    for name, effort in efforts:
        if p.catchability * effort > 20:
            raise InputError(
                f"{name} is {effort:g}, which would catch the whole stock {p.catchability * effort:g} times "
                "a year; effort is an index, near 0.2 at the maximum sustainable yield when q is 1"
            )
    _check_change_limit(limits.get("harvest_change_limit", []), instruments, p)


def _check_unit(amounts: list[tuple[str, float]], unit: str, size: float, most: float) -> None:
    animals = unit.split()[1]
    for name, value in amounts:
        if value > most:
            count = value * 1e3 if value < 1e4 and animals == "crabs" else value
            way = f'name its column "harvest ({"thousand " * (count != value)}crabs)"'
            raise InputError(
                f"{name} is {value:,.10g} {unit}, far more than the bay holds; for {count:,.10g} {animals} "
                + (way if " " in name else f'write {count / size:.10g}, or "{count:,.10g} {animals}"')
            )


def _check_change_limit(spans: list[Span], instruments: Instruments, p: Parameters) -> None:
    for earlier, later in pairwise(spans):
        if later[0] > earlier[1]:
            raise InputError(
                f"harvest_change_limit has a gap from {p.first_year + earlier[1]:g}; "
                "its periods must follow one another, so give those years a large value"
            )
    if instruments.initial_harvest is not None and (not spans or spans[0][0] > 0):
        raise InputError("initial_harvest needs a harvest_change_limit that starts when management does")


def refusal(instruments: Instruments, target: str) -> str | None:
    """Why these instruments make no sense for this plan, if they do not."""
    if target == POLICY and instruments.policy is None:
        return "there is no policy to evaluate; give a scenario with a harvest schedule or an effort rule"
    unfit = [name for name in instruments.limits if name in _NEED_A_MANAGER]
    unfit += ["quota_years"] * bool(instruments.quota_years)
    if unfit and target in ("open-access", POLICY):
        who = "an evaluated policy" if target == POLICY else "open access"
        return f"{unfit[0]} needs a manager who plans ahead, and {who} has none; use a cap or a closure"
    return None


def check_targets(instruments: Instruments, targets: list[str]) -> None:
    """Refuse a command that would quietly leave out the heart of its scenario."""
    if instruments.policy is not None and POLICY not in targets:
        raise InputError(
            f'it evaluates a policy, which is no part of {targets[0]}; ask for the plan "policy"'
        )
    reasons = [refusal(instruments, target) for target in targets]
    if reasons and all(reasons):
        raise InputError(str(reasons[0]))
