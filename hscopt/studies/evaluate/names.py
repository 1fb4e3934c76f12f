"""The names that an evaluation's study and its page share."""

from typing import Any

from hscopt.studies.presentation import plan_name


def risk_keys(name: str) -> tuple[str, str]:
    """The figures that say whether a variable fell below its level, and for how long."""
    return f"{name}_falls_below", f"{name}_years_below"


def strategy_name(data: dict[str, Any], name: str) -> str:
    """For a reader: with its plan, where there are several."""
    about = data["about"][name]
    if about["rule"] or name == about["plan"]:
        return name if about["rule"] else plan_name(name)
    return f"{plan_name(about['plan'])} {name.split()[-1]}" if len(data["plans"]) > 1 else name
