"""What is to be hedged, over which draws: the arguments, checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hscopt.errors import InputError
from hscopt.features import shipped
from hscopt.inputs.distributions import combinations, independent_draws, latin_hypercube
from hscopt.inputs.values import level_of, number, whole
from hscopt.nlp.symbolic import Array
from hscopt.solution.hedging import Risk
from hscopt.studies.arguments import Location, targets_of
from hscopt.studies.case import Case
from hscopt.studies.unknowns import Unknowns

_USUAL_DRAWS, _FEW_COMBINATIONS, _FEWEST_FRESH = 30, 100, 20
_MOST_DRAWS, _MOST_FRESH, _MOST_DATES = 2000, 100_000, 50
_LEAST_WEIGHT = 1e-12
_COLUMNS = ("draw", "probability", "policy", "status", "objective", "outcomes", "message")


@dataclass(frozen=True)
class Design:
    """`values` has a row for each distinct draw, and `fresh` for each on which the policies are scored."""

    unknowns: Unknowns
    target: str
    values: Array
    risk: Risk
    sampled: int  # how many draws were taken; 0 if they were enumerated
    fresh: Array
    learn_after: list[float]
    controls: list[str]
    seed: int
    level: float

    @classmethod
    def of(
        cls,
        case: Case,
        target: Location | None,
        learn_after: Any,
        worst_share: float | None,
        draws: int | None,
        fresh: int | None,
        controls: Any,
        seed: int,
        level: float,
    ) -> "Design":
        if case.settings.infinite:
            raise InputError("hedge has no --infinite; leave it out, and give the model a long horizon")
        dates = sorted({number(date, "--learn-after", least=0) for date in _several(learn_after)})
        if len(dates) > _MOST_DATES:
            raise InputError(f"--learn-after has {len(dates)} dates; give at most {_MOST_DATES}")
        share = 1.0 if worst_share is None else number(worst_share, "--worst-share")
        if not 0 < share <= 1:
            raise InputError(
                f"--worst-share is above 0 and at most 1, such as 0.2 for a fifth, not {share:g}"
            )
        draws = None if draws is None else whole(draws, "--draws", 1, _MOST_DRAWS)
        fresh = None if fresh is None else whole(fresh, "--fresh", 0, _MOST_FRESH)
        if fresh == 1:
            raise InputError("--fresh is 1, which gives no standard error; give 2 or more, or 0 for none")
        seed, level = whole(seed, "--seed", 0, 2**63), level_of(level, least=50)

        asked = case.scenario and case.scenario.plans or [shipped().BEST]
        if target is None and len(asked) > 1:
            raise InputError(f"the scenario lists the plans {', '.join(asked)}; name the one to hedge")
        case, (name,) = targets_of(case, [asked[0] if target is None else target])
        unknowns = Unknowns.of(case, [name], _COLUMNS)
        listed = combinations(unknowns.distributions, draws or _FEW_COMBINATIONS)
        sampled = 0 if listed else draws or _USUAL_DRAWS
        values, weights = listed or (latin_hypercube(unknowns.distributions, sampled, seed), np.ones(sampled))
        if weights.min() < _LEAST_WEIGHT:
            raise InputError(
                f"a combination has a probability below {_LEAST_WEIGHT:g}; leave out its rarest value"
            )
        count = (max(sampled, _FEWEST_FRESH) if sampled else 0) if fresh is None else fresh
        others = unknowns.possible(independent_draws(unknowns.distributions, count, seed), "fresh draw")
        values, weights = _distinct(unknowns.possible(values), weights)
        names = [str(control) for control in _several(controls)]
        return cls(unknowns, name, values, Risk(weights, share), sampled, others, dates, names, seed, level)

    def point(self, values: Array) -> dict[str, float]:
        return dict(zip(self.unknowns.facts, values.tolist(), strict=True))

    def name(self, what: str, index: int, values: Array) -> str:
        """A draw, for a message."""
        settings = ", ".join(f"{name} = {value:.6g}" for name, value in self.point(values).items())
        return f"{what} {index + 1} ({settings})"

    def describe(self) -> dict[str, Any]:
        return {
            "draws": self.sampled or len(self.values),
            "enumerated": not self.sampled,
            "worst_share": self.risk.share,
            "seed": self.seed,
            "level": self.level,
        }


def _several(given: Any) -> list[Any]:
    return (
        []
        if given is None
        else list(given)
        if isinstance(given, Iterable) and not isinstance(given, str)
        else [given]
    )


def _distinct(values: Array, weights: Array) -> tuple[Array, Array]:
    """Equal draws as one, in their first order, with probabilities."""
    merged: dict[tuple[float, ...], float] = {}
    for point, weight in zip(map(tuple, values.tolist()), weights / weights.sum(), strict=True):
        merged[point] = merged.get(point, 0.0) + weight
    return np.array(list(merged)), np.array(list(merged.values()))
