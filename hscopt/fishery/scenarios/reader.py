"""The keys that the fishery adds to a scenario file. `false` removes an inherited one."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hscopt.errors import InputError, unknown
from hscopt.fishery import PLANS
from hscopt.fishery.parameters import FACTS, FIELDS, OPEN_ACCESS_BEGINS
from hscopt.fishery.scenarios import values as read
from hscopt.fishery.scenarios.instruments import (
    CHANGES,
    LIMITS,
    POLICY,
    ConstantEffort,
    FisheryScenario,
    HarvestSchedule,
    Instruments,
)
from hscopt.inputs.scenario_file import Entries, Scenario, ScenarioReader
from hscopt.inputs.values import number, whole

_SINGLE = ("management_starts", "rents_dissipated", "initial_harvest", "quota_years")
_POLICIES = ("harvest_schedule", "constant_effort", "threshold_rule")
_MOST_QUOTA_YEARS = 1000
_UNITS = {"crabs": "million crabs", "harvest": "million crabs a year", "knots": "thousand birds"}


class _Reader(ScenarioReader):
    own_keys = (*_SINGLE, *LIMITS, *CHANGES, *_POLICIES)
    aliases = FIELDS
    shipped = Path(__file__).with_name("shipped.toml")

    def parameter(self, name: str, value: Any) -> float:
        unit = FACTS[FIELDS[name]]["unit"] if name in FIELDS else ""
        return read.amount(name, value, unit) if unit.endswith(("crabs", "birds")) else number(value, name)

    def level(self, variable: str, value: Any, what: str) -> float:
        counted = variable in _UNITS and isinstance(value, str)
        return read.amount(what, value, _UNITS[variable]) if counted else number(value, what)

    def plan(self, name: str) -> str:
        plan = str(name).lower().replace("_", "-")
        if plan not in (*PLANS, POLICY):
            raise InputError(unknown("plan", str(name), (*PLANS, POLICY)))
        return plan

    def read_own(self, table: Mapping[str, Any], folder: Path, entries: Entries) -> None:
        for key, value in table.items():
            if key in _POLICIES and value is False:
                entries.setdefault("policy", None)
            elif key in _POLICIES:
                if entries.get("policy"):
                    raise InputError(f"a scenario evaluates one policy; keep one of {', '.join(_POLICIES)}")
                entries["policy"] = _policy(key, value, folder)
            elif key == "management_starts":
                if "open_access_years" in map(FIELDS.get, entries.setdefault("parameters", {})):
                    raise InputError(
                        "management_starts and open_access_years (T1) say the same thing; keep one"
                    )
                entries["parameters"]["open_access_years"] = (
                    read.calendar_year(key, value) - OPEN_ACCESS_BEGINS
                )
            else:
                entries[key] = None if value is False else self._instrument(key, value)

    def _instrument(self, key: str, value: Any) -> Any:
        if key in LIMITS:
            return read.closures(value) if key == "closure" else read.levels(key, value, LIMITS[key])
        if key in CHANGES:
            return read.change(key, value)
        if key == "quota_years":
            return whole(value, key, 1, _MOST_QUOTA_YEARS)
        if key == "initial_harvest":
            return value if value == "open-access" else read.amount(key, value, LIMITS["harvest_cap"])
        shares = {self.plan(p): v for p, v in value.items()} if isinstance(value, Mapping) else {"": value}
        if "open-access" in shares:
            raise InputError("rents_dissipated is for managed plans; open access dissipates its own rents")
        return {plan: read.amount(key, v, "a share; 50% is 0.5", most=1) for plan, v in shares.items()}

    def completed(self, scenario: Scenario, entries: Entries) -> Scenario:
        limits, changes = (
            {key: entries[key] for key in keys if entries.get(key)} for keys in (LIMITS, CHANGES)
        )
        policy = entries.get("policy")
        if POLICY in (scenario.plans or ()) and policy is None:
            raise InputError(f'plans has "{POLICY}", but there is none; add one of {", ".join(_POLICIES)}')
        if isinstance(policy, HarvestSchedule):
            rows = (
                f"{year:g},{amount!r}\n" for year, amount in zip(policy.years, policy.harvests, strict=True)
            )
            text = f"{'year' if policy.calendar else 't'},harvest (million crabs)\n{''.join(rows)}"
            label = re.sub("[^a-z0-9]+", "-", scenario.name.lower())[:40].strip("-")
            name = f"schedule-{label}-{zlib.crc32(text.encode()):08x}.csv"
            scenario = replace(scenario, files={**scenario.files, name: text})
        dissipated = entries.get("rents_dissipated") or {}
        initial, quota_years = entries.get("initial_harvest"), entries.get("quota_years")
        if quota_years and "harvest_change_limit" in limits:
            raise InputError(
                "harvest_change_limit forbids the jumps from one quota to the next; keep it or quota_years"
            )
        instruments = Instruments(limits, changes, dissipated, policy, initial, quota_years)
        return FisheryScenario(**vars(scenario), instruments=instruments)


def _policy(key: str, value: Any, folder: Path) -> Any:
    if key == "harvest_schedule":
        return read.harvest_schedule(value, folder)
    return read.threshold_rule(value) if key == "threshold_rule" else ConstantEffort(read.amount(key, value))


READER = _Reader()
read_scenario, read_scenarios = READER.read, READER.read_all
