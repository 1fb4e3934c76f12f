"""A formulation that takes the fishery's parameters, as the subject of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hscopt.errors import HscoptError, InputError, SolveError, UndeterminedError
from hscopt.fishery import BEST, outcomes, regulation
from hscopt.fishery.bay import Bay
from hscopt.fishery.outcomes import is_fishery
from hscopt.fishery.parameters import FACTS, FIELDS, SYMBOLS
from hscopt.fishery.scenarios.instruments import POLICY, ThresholdRule
from hscopt.fishery.shadow_price import decomposition
from hscopt.fishery.sustainable_yield import doubt_about_f_msy
from hscopt.solution.solution import Solution
from hscopt.studies.outcomes import Outcome
from hscopt.studies.subject import Declared, Focus, Subject, Watch

_PAPER = {
    "crabs": "C",
    "knots": "R",
    "effort": "E",
    "harvest": "h",
    "rent": "Pi",
    "knot_value": "V",
    "f_msy": "F_MSY",
}
_OPEN_ACCESS = "`m.{}.fix(0)` in `build` of open_access.py"
_SIMULATED = {
    "open_access.py": ("under open access", _OPEN_ACCESS),
    "management.py": ("in the open-access history that every plan starts from", _OPEN_ACCESS),
    "bio_ebfm.py": (
        "in the closed fishery that sets the moratorium",
        "`unharvested.{}.fix(0)` in `moratorium_end`",
    ),
    "evaluated_policy.py": (
        "under an evaluated policy",
        "`.{}.fix(0)` on the model that its `build` returns",
    ),
}


@dataclass(frozen=True)
class Plan(Subject):
    bay: Bay

    headline = "npv_total"
    parts = ("npv_rents", "npv_conservation")
    valuation = ("knot_value_scale", "knot_value_shape", "knot_value_threshold")

    @property
    def regret_rank(self) -> int:
        """BIO-EBFM's objective is not money, and its rule is not a path of effort."""
        return {"bio-ebfm": 0, BEST: 2}.get(self.name, 1)

    @property
    def keeps_its_horizon(self) -> bool:
        return self.name == "bio-ebfm"

    @property
    def tied_to_its_start(self) -> str | None:
        if self.name == POLICY and isinstance(self.bay.instruments.policy, ThresholdRule):
            return "the dates at which the threshold rule opens the fishery"
        return "the end of its moratorium" if self.name == "bio-ebfm" else None

    @property
    def host_of_rules(self) -> str:
        """BIO-EBFM's own limits are no part of another rule."""
        return BEST if self.name in ("bio-ebfm", "open-access") else self.name

    def declared(self) -> dict[str, Declared]:
        values = self.bay.parameters.values()
        return {
            alias: Declared(name, values[name], FACTS[name]["meaning"], FACTS[name]["unit"])
            for alias, name in FIELDS.items()
        }

    def symbols(self) -> Mapping[str, str]:
        return SYMBOLS | _PAPER

    def build(self) -> Any:
        model = super().build()
        if self.bay.instruments:
            with self.located():
                regulation.require_feasible(self.bay, self.name)
        return model

    def solve(self, starts: Sequence[Solution] = ()) -> Solution:
        solution = super().solve(starts)
        if self.settings.infinite and self.keeps_its_horizon:
            solution.add_note(
                "Its objective, the total harvest, is not discounted and has no finite value for ever. "
                f"So it is solved and valued on its horizon of {solution.horizon[1]:g} years, as without "
                "--infinite."
            )
        if not is_fishery(solution):
            return solution
        if "f_msy" in solution.system.scalars and (
            doubt := doubt_about_f_msy(self.bay, self.module, lambda bay: replace(self, bay=bay).build())
        ):
            solution.add_note(doubt)
        return solution

    def outcomes(self, solution: Solution) -> dict[str, Outcome]:
        ours = outcomes.outcomes(solution, self.bay.parameters) if is_fishery(solution) else {}
        own = super().outcomes(solution)
        for name in ours.keys() & own.keys():
            raise InputError(f'every plan has the outcome "{name}"; give yours another name', file=self.path)
        return ours | own

    def unknown_outcomes(self, solution: Solution) -> dict[str, Outcome]:
        return dict.fromkeys(outcomes.OUTCOMES) if is_fishery(solution) else {}

    def paths(self, solution: Solution) -> dict[str, pd.DataFrame]:
        tables = super().paths(solution)
        if is_fishery(solution):
            path = outcomes.trajectory(
                solution, tables["trajectories"], self.name, self.bay.parameters.first_year
            )
            tables["trajectories"] = path
            if solution.objective is not None and all(
                map(solution.has_equation_of_motion, ("crabs", "knots"))
            ):
                opening = outcomes.moratorium(outcomes.closures(solution))
                tables["shadow_price"] = decomposition(solution, path["t"].to_numpy(), opening)
        return tables

    def decisions(self, solution: Solution) -> dict[str, pd.DataFrame]:
        quotas = outcomes.quotas(solution, self.bay.parameters.first_year)
        if quotas is None:
            return super().decisions(solution)
        return {"quotas": quotas} | (super().decisions(solution) if len(solution.stepwise) > 1 else {})

    def focus(self, solution: Solution) -> Focus:
        if not is_fishery(solution):
            return super().focus(solution)
        p = self.bay.parameters
        return Focus(
            (0, min(p.npv_years, outcomes.stated_end(solution, p))), list(outcomes.LEVELS), p.first_year
        )

    def watch(self, solution: Solution) -> Watch:
        own = super().watch(solution)
        usual = {"knots": self.bay.parameters.knot_target} if is_fishery(solution) else {}
        return own._replace(levels=own.levels or usual)

    def _model(self) -> Any:
        model = self.builder.model([self.bay.parameters], self.data)
        if self.bay.instruments or self.name == POLICY:
            regulation.apply(self.bay, self.name, model)
        return model

    def _reworded(self, error: HscoptError) -> HscoptError:
        if isinstance(error, SolveError):
            return regulation.in_scenario_terms(self.bay, self.name, error)
        # A control that is added to the shared fishery is also in the models that are only simulated.
        file = error.file or self.path
        if not isinstance(error, UndeterminedError) or Path(file).name not in _SIMULATED:
            return error
        (where, remedy), name = _SIMULATED[Path(file).name], error.names[0].partition("[")[0]
        return InputError(
            f"nothing determines {', '.join(error.names)} {where}, where no manager chooses it; "
            f"give it a value or an equation there, as with {remedy.format(name)}",
            file=file,
        )
