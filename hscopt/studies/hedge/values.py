"""What each policy is worth, from its objective in each draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from hscopt.nlp.symbolic import Array
from hscopt.solution.checks import Check
from hscopt.solution.hedging import Risk, Score
from hscopt.solution.solution import Solution
from hscopt.studies.batch.rows import Key, kinds_of, table_of
from hscopt.studies.hedge.design import Design
from hscopt.studies.outcomes import Row

BASELINE, HEDGED, PERFECT = "Baseline's policy", "Hedged", "Perfect information"


def learning(after: float) -> str:
    return f"Learning after {after:.15g}"


@dataclass(frozen=True)
class Scored:
    """One policy in each draw. It has `rows` of figures if it was solved for there, and not simulated."""

    scores: Sequence[Score]
    rows: Sequence[Row] = ()

    @property
    def objectives(self) -> Array:
        return np.array([score.objective for score in self.scores])

    @property
    def is_admissible(self) -> bool:
        return not any(score.broken or score.message for score in self.scores)

    @property
    def faults(self) -> dict[str, Any]:
        """In how many draws it breaks a constraint, in how many it has no value, and the first reasons."""
        broken, failed = ([text for score in self.scores if (text := score[k])] for k in (1, 2))
        counts = {"breaking_a_limit": len(broken), "without_a_value": len(failed)}
        return counts | {"limit": next(iter(broken), None), "reason": next(iter(failed), None)}

    def table(self, keys: Sequence[Key]) -> pd.DataFrame:
        bare: list[Row] = [
            {"status": "simulated", "objective": s.objective, "checks": {}} for s in self.scores
        ]
        messages = [score.message or (score.broken and f"breaks {score.broken}") for score in self.scores]
        return table_of(keys, self.rows or bare).assign(message=messages)


def worst_checks(
    solved: Mapping[str, Sequence[Solution]], draws: Sequence[str]
) -> tuple[dict[str, dict[str, object]], str | None]:
    """Each check where it came out worst, and the first failure."""
    worst: dict[str, Check] = {}
    failure = None
    for policy, solutions in solved.items():
        for draw, solution in zip(draws, solutions, strict=True):
            where = f"{policy.lower()}, {draw}"
            failure = failure or (solution.failure and f"{where}: {solution.failure}")
            for name, check in solution.checks.items():
                if name not in worst or (worst[name].passed and not check.value <= worst[name].value):
                    worst[name] = Check(check.value, check.limit, f"worst in {where}: {check.detail}")
    return {name: check.as_json() for name, check in worst.items()}, failure


@dataclass(frozen=True)
class Valuation:
    """`sign` times an objective is a cost."""

    design: Design
    sign: float

    def scored(self, solutions: Sequence[Solution]) -> Scored:
        design, rows = self.design, list[Row]()
        for point, solution in zip(design.values, solutions, strict=True):
            outcomes = design.unknowns.case_at(point).subject(design.target).outcomes(solution)
            figures: Row = {"status": solution.status, "objective": solution.objective, "checks": {}}
            figures["outcomes"], figures["scalars"] = outcomes, solution.scalars
            rows.append(figures)
        return Scored([Score(solution.objective or 0.0) for solution in solutions], rows)

    def _cost(self, scored: Scored) -> float:
        """By the criterion. A policy that breaks a constraint has none."""
        return self.design.risk(self.sign * scored.objectives) if scored.is_admissible else np.nan

    def ordering(self, scored: Mapping[str, Scored], limit: float) -> tuple[dict[str, object], str | None]:
        """The check that no policy beats one that has more freedom, and its failure."""
        costs = [(name, self._cost(each)) for name, each in scored.items() if each.is_admissible]
        size = max(self.design.risk.weights @ np.abs(scored[name].objectives) for name, _ in costs) or 1.0
        gap, pair = max(
            (b - a, f"{less.lower()} beats {more.lower()}") for (less, a), (more, b) in pairwise(costs)
        )
        check = Check(
            max(gap / size, 0), limit, "relative amount by which a policy beats one with more freedom"
        )
        failure = f"{pair} by {gap:.3g}, so that is only a local optimum; give more --starts"
        return check.as_json(), None if check.passed else failure

    def in_sample(self, scored: Mapping[str, Scored]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """The keys of the result, and its tables of policies and of draws."""
        design, weights = self.design, self.design.risk.weights
        keys = [
            {"draw": index + 1, **design.point(point), "probability": weights[index]}
            for index, point in enumerate(design.values)
        ]
        tables = {name: each.table([key | {"policy": name} for key in keys]) for name, each in scored.items()}
        policies = {name: self._policy(name, scored, tables[name]) for name in scored}
        hedged, rows = policies[HEDGED], scored[HEDGED].rows
        data = {
            **{key: hedged[key] for key in ("expected_objective", "worst_share_objective", "outcomes")},
            "perfect_information": policies[PERFECT]["expected_objective"],
            "baseline_policy": policies[BASELINE]["expected_objective"],
            "value_of_hedging": -policies[BASELINE]["gain"],
            "value_of_perfect_information": policies[PERFECT]["gain"],
            "learning": [{"after": after, **policies[learning(after)]} for after in design.learn_after],
            "policies": list(policies.values()),
            "baseline_faults": scored[BASELINE].faults
            | {"ignoring_limits": weights @ scored[BASELINE].objectives},
            "figures": kinds_of(rows, [*keys[0], "policy"]),
            "rows": [
                key | {"objective": row["objective"], "outcomes": row["outcomes"]}
                for key, row in zip(keys, rows, strict=True)
            ],
        }
        columns = [key for key in hedged | hedged["outcomes"] if key != "outcomes"]
        summary = pd.DataFrame([each["outcomes"] | each for each in policies.values()], columns=columns)
        draws = pd.concat(tables.values(), ignore_index=True)
        return data, {"summary": summary, "draws": draws[[*draws.columns.drop("message"), "message"]]}

    def _policy(self, name: str, scored: Mapping[str, Scored], table: pd.DataFrame) -> dict[str, Any]:
        own, weights = scored[name], self.design.risk.weights
        figures = table.loc[:, "objective":].iloc[:, 1:].select_dtypes("float")
        return {
            "policy": name,
            "expected_objective": weights @ own.objectives if own.is_admissible else np.nan,
            "worst_share_objective": self.sign * self._cost(own),
            "gain": self._cost(scored[HEDGED]) - self._cost(own),
            "outcomes": {key: weights @ values for key, values in figures.items()},
        }

    def afresh(self, scored: Mapping[str, Scored]) -> tuple[dict[str, Any], pd.DataFrame]:
        """Every policy meets the same draws, so its gain has the standard error of paired differences."""
        design, count = self.design, len(self.design.fresh)
        risk = Risk(np.full(count, 1 / count), design.risk.share)
        terms = {name: risk.terms(self.sign * each.objectives) for name, each in scored.items()}
        policies = []
        for name, each in scored.items():
            samples = {
                "expected_objective": each.objectives,
                "worst_share_objective": self.sign * terms[name],
            }
            found: dict[str, Any] = {"policy": name}
            for key, sample in (samples | {"gain": terms[HEDGED] - terms[name]}).items():
                error = "standard_error" if key == "expected_objective" else f"{key}_standard_error"
                found |= {key: sample.mean(), error: sample.std(ddof=1) / count**0.5}
            policies.append(found | each.faults)
        keys = [{"draw": index + 1, **design.point(point)} for index, point in enumerate(design.fresh)]
        tables = (each.table([key | {"policy": name} for key in keys]) for name, each in scored.items())
        table = pd.concat(tables, ignore_index=True).drop(columns="status")
        hedged = {key: policies[1][key] for key in ("expected_objective", "standard_error")}
        return {"draws": count, **hedged, "policies": policies}, table
