"""The table of scenarios by plans: what each policy is worth, and what each of its instruments costs."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from hscopt.errors import InputError, placed
from hscopt.fishery import BEST, PLANS
from hscopt.fishery.case import FisheryCase
from hscopt.fishery.outcomes import LEVELS
from hscopt.fishery.parameters import FIELDS, OPEN_ACCESS_BEGINS
from hscopt.fishery.scenario_table.cells import Cell, Window, solve_cell
from hscopt.fishery.scenarios.checks import check_targets, refusal
from hscopt.fishery.scenarios.instruments import LIMITS, POLICY, HarvestSchedule, Instruments, instruments_of
from hscopt.inputs.scenario_file import Scenario
from hscopt.record import Record
from hscopt.studies.outcomes import spans_text
from hscopt.studies.pool import job_count, map_tasks

BASELINE, NOT_APPLICABLE = "baseline", "not applicable"
_FEW = 16  # solves that are over before further processes have started
_NUMBERS = ("npv_rents", "npv_conservation", "npv_total", "npv_tax_revenue", "moratorium_years")
_FIGURES = (*_NUMBERS, "closures", "closure_years", "long_run", "lowest_knots", "lowest_knots_year")
Task = tuple[FisheryCase, str]


@dataclass
class _Entry:
    """A scenario as a case, with the plans that get a row."""

    scenario: Scenario
    case: FisheryCase
    plans: list[str]


class _Cells:
    """Solves each distinct case and plan once."""

    def __init__(self, window: Window, jobs: int | None) -> None:
        self._window, self._jobs = window, jobs
        self._known: dict[str, Cell] = {}

    @staticmethod
    def _key(case: FisheryCase, plan: str) -> str:
        own = sorted(item for item in case.values.items() if item[0] not in FIELDS)
        instruments = replace(
            case.instruments, changes={}, policy=case.instruments.policy if plan == POLICY else None
        )
        return repr((plan, case.parameters, own, instruments))

    def solve(self, tasks: Sequence[Task], explained: Sequence[Task] = ()) -> None:
        wanted = {self._key(*task) for task in explained}
        new = {key: task for task in tasks if (key := self._key(*task)) not in self._known}
        jobs = 1 if self._jobs is None and len(new) <= _FEW else self._jobs
        cells = map_tasks(
            solve_cell, [(*task, self._window, key in wanted) for key, task in new.items()], jobs
        )
        self._known |= zip(new, cells, strict=True)

    def __getitem__(self, task: Task) -> Cell:
        return self._known[self._key(*task)]


def scenarios_study(case: FisheryCase, scenarios: Sequence[Scenario], jobs: int | None = None) -> Record:
    job_count(jobs)
    given = [_entry(case, scenario, alone=len(scenarios) == 1) for scenario in scenarios]
    baseline = _baseline(case, given)
    entries = given if any(entry is baseline for entry in given) else [baseline, *given]
    _check_names(case, entries)
    window, notes = _window(baseline, entries)
    cells = _Cells(window, jobs)
    pairs = [(entry, plan) for entry in entries for plan in entry.plans]
    fitting = [(entry, plan) for entry, plan in pairs if not refusal(entry.case.instruments, plan)]
    lead = given[0] if len(given) == 1 else baseline
    cells.solve(
        [(e.case, plan) for e, plan in fitting] + [_best(e.case, window) for e in entries],
        explained=[(lead.case, plan) for plan in lead.plans],
    )
    costed = [(e.case, plan, name) for e, plan in fitting for name in _binding(e.case, plan, cells)]
    cells.solve([(_without(with_it, name), plan) for with_it, plan, name in costed])

    rows = [_row(entry, plan, baseline, window, cells) for entry, plan in pairs]
    inputs = lead.case.describe(list(PLANS)) | {"set": dict(case.values)}
    inputs["scenarios"] = {
        e.scenario.name: {"parameters": dict(e.case.values), "instruments": asdict(e.case.instruments)}
        for e in given
    }
    data = {
        "parameters": inputs["parameters"],
        "plans": {plan: _cell(lead.case, plan, cells).summary for plan in lead.plans},
        "baseline": baseline.scenario.name,
        "base_year": window.base_year,
        "window": [window.start, window.end],
        "descriptions": {entry.scenario.name: entry.scenario.description for entry in entries},
        "scenarios": rows,
        "warnings": notes + [note for entry in given for note in _warnings(entry, window)],
    }
    schedules = [policy for e in given if isinstance(policy := e.case.instruments.policy, HarvestSchedule)]
    data["columns"] = {name: role for schedule in schedules for name, role in schedule.columns}
    tables = {"summary": pd.DataFrame(map(_flat, rows))}
    costs = [{"scenario": r["scenario"], "plan": r["plan"], **c} for r in rows for c in r["shadow_costs"]]
    if costs:
        tables["shadow_costs"] = pd.DataFrame(
            [c | {"binding_years": _text(c["binding_years"])} for c in costs]
        )
    for name, group in (("trajectories", given), ("baseline_trajectories", entries[: -len(given)])):
        paths = [(e, cells[e.case, plan].path) for e, plan in fitting if any(e is other for other in group)]
        frames = [path.assign(scenario=e.scenario.name) for e, path in paths if path is not None]
        if frames:
            table = pd.concat(frames, ignore_index=True)
            tables[name] = table[["scenario", *table.columns[:-1]]]
    quotas = [(e.scenario.name, plan, cells[e.case, plan].quotas) for e, plan in fitting]
    if frames := [own.assign(scenario=name, plan=plan) for name, plan, own in quotas if own is not None]:
        table = pd.concat(frames, ignore_index=True)
        tables["quotas"] = table[["scenario", "plan", *table.columns.drop(["scenario", "plan"])]]
    failures = [
        f"{row['scenario']}, {row['plan']}: {row['reason']}"
        for row in rows
        if row["reason"] and row["status"] != NOT_APPLICABLE
    ]
    files = {name: text for scenario in scenarios for name, text in scenario.files.items()}
    sources = case.formulations.sources()
    return Record("scenarios", data, tables, inputs, sources, files, "\n".join(failures) or None)


def add_scenario_row(case: FisheryCase, record: Record) -> None:
    """Give the record of `solve` under a scenario that scenario's row of the table."""
    scenario, target = case.scenario, record.inputs["target"]
    assert scenario is not None
    figures = {key: record.data[key] for key in ("status", "objective")}
    record.data["scenarios"] = [{"scenario": scenario.name, "plan": target, **figures}]
    if record.failure is None and target in case.plans:
        plain = replace(case, values=case.given, scenario=None, instruments=Instruments())
        table = scenarios_study(plain, [replace(scenario, plans=(target,))], jobs=1)
        record.data |= {
            key: table.data[key] for key in ("baseline", "base_year", "window", "warnings", "columns")
        }
        record.data["scenarios"] = [
            row for row in table.data["scenarios"] if row["scenario"] == scenario.name
        ]
        remarks = record.data["scenarios"][0]["notes"]
        record.data["warnings"] += [note for note in remarks if note not in record.data["notes"]]
        record.tables |= {
            name: table.tables[name] for name in ("summary", "shadow_costs") if name in table.tables
        }


def _entry(case: FisheryCase, scenario: Scenario, alone: bool) -> _Entry:
    """Among other scenarios, one that only evaluates a policy would merely repeat the baseline's plans."""
    policy = [POLICY] * (instruments_of(scenario).policy is not None)
    plans = scenario.plans or (policy if policy and not alone else [*PLANS, *policy])
    return _Entry(scenario, case.with_scenario(scenario), list(plans))


def _baseline(case: FisheryCase, given: list[_Entry]) -> _Entry:
    """The scenario of that name, or one that changes nothing, or else the case as it was given."""
    plain = Scenario(BASELINE, "", given[0].scenario.shared, place=given[0].scenario.place)
    entry = _Entry(plain, case.with_scenario(plain), [])
    named = [e for e in given if e.scenario.name.lower() == BASELINE]
    same = [e for e in given if e.case.values == entry.case.values and not e.case.instruments]
    entry = next(iter(named + same), entry)
    # An evaluated policy has no twin in the baseline, so it is shown beside its benchmark.
    wanted = {*entry.plans, *(BEST if plan == POLICY else plan for other in given for plan in other.plans)}
    entry.plans = [plan for plan in (*PLANS, POLICY) if plan in wanted]
    return entry


def _check_names(case: FisheryCase, entries: list[_Entry]) -> None:
    """A name given with --set needs to be known in one scenario only, as the level of its cap may be."""
    for entry in entries:
        with placed(entry.scenario.place):
            check_targets(entry.case.instruments, entry.plans)
        replace(entry.case, instruments=Instruments()).check_names(
            list(PLANS), list(entry.scenario.parameters)
        )
    unknown = [name for name in case.values if name not in FIELDS]
    for entry in entries:
        for plan in entry.plans:
            if unknown and not refusal(entry.case.instruments, plan):
                known = entry.case.subject(plan).settable()
                unknown = [name for name in unknown if name not in known]
    case.check_names(list(PLANS), unknown)


def _window(baseline: _Entry, entries: list[_Entry]) -> tuple[Window, list[str]]:
    base, cases = baseline.case.parameters.first_year, [entry.case.parameters for entry in entries]
    starts = [p.first_year for p in cases]
    # A scenario's own horizon also bounds its benchmark, which starts in the base year.
    horizon_ends = min(min(p.first_year, base) + p.horizon for p in cases)
    end = min(base + min(p.npv_years for p in cases), horizon_ends)
    if end <= max(starts):
        with placed(entries[starts.index(max(starts))].scenario.place):
            raise InputError(
                f"management starts in {max(starts):g}, but the years compared end in {end:g}; "
                "start it earlier, or raise npv_years and horizon"
            )
    notes = []
    if any(min(p.npv_years, p.horizon) > end - base for p in cases):
        notes.append(f"All values stop in {end:g}, where one scenario's horizon or npv_years ends.")
    long_run = min(base + min(p.horizon for p in cases) / 2, horizon_ends)
    return Window(base, min(starts), end, max(long_run, *starts)), notes


def _best(case: FisheryCase, window: Window) -> Task:
    """Unconstrained ECON-EBFM from the base year, in the scenario's world: its parameters, and its prices,
    values and mortality at the same calendar dates. It starts sooner only if those changes do."""
    p = case.parameters
    world = {name: getattr(p.trends, name) for name in ("price", "knot_value", "extra_mortality")}
    start = min([window.base_year, *(p.first_year + path.times[0] for path in world.values() if path.times)])
    moved = {name: path.delayed(p.first_year - start) for name, path in world.items()}
    bare = replace(case, instruments=Instruments(), trends=type(p.trends)(**moved))
    return bare.with_values({"open_access_years": start - OPEN_ACCESS_BEGINS}), BEST


def _binding(case: FisheryCase, plan: str, cells: _Cells) -> list[str]:
    cell = cells[case, plan]
    least = 1e-6 * max(abs(cell.summary["objective"] or 0), 1)
    names = [
        n for n, use in cell.limits.items() if use["binding_years"] or (use["shadow_price"] or 0) > least
    ]
    stepped = bool(case.instruments.quota_years)
    taxed = plan == "open-access" and "landing_tax" in case.instruments.changes and not cell.reason
    return names + ["landing_tax"] * taxed + ["quota_years"] * (cell.quotas is not None and stepped)


def _without(case: FisheryCase, name: str) -> FisheryCase:
    old = case.instruments
    limits = {key: levels for key, levels in old.limits.items() if key != name}
    changes = {key: change for key, change in old.changes.items() if key != name}
    initial = None if name == "harvest_change_limit" else old.initial_harvest
    years = None if name == "quota_years" else old.quota_years
    new = replace(old, limits=limits, changes=changes, initial_harvest=initial, quota_years=years)
    return replace(case, instruments=new)


def _cell(case: FisheryCase, plan: str, cells: _Cells) -> Cell:
    unfit = refusal(case.instruments, plan)
    return Cell.without_solution(NOT_APPLICABLE, unfit) if unfit else cells[case, plan]


def _less(first: Cell, second: Cell) -> float | None:
    if first.reason or second.reason:
        return None
    return float(first.figures["npv_total"] - second.figures["npv_total"])


def _row(entry: _Entry, plan: str, baseline: _Entry, window: Window, cells: _Cells) -> dict[str, Any]:
    case = entry.case
    cell, best = _cell(case, plan, cells), cells[_best(case, window)]
    row: dict[str, Any] = {
        "scenario": entry.scenario.name,
        "plan": plan,
        **{key: cell.summary[key] for key in ("status", "objective")},
        "reason": cell.reason,
        "management_starts": case.parameters.first_year,
        **(dict.fromkeys(_FIGURES) | cell.figures),
        "welfare_lost": _less(best, cell),
        "change_from_baseline": None,
        "shadow_costs": [],
        **{
            key: cell.summary[key] for key in ("checks", "notes", "continuous_control") if key in cell.summary
        },
    }
    if cell.reason:
        return row
    if best.reason:
        row["reason"] = f"there is no unconstrained ECON-EBFM to measure the welfare lost by: {best.reason}"
    if plan in baseline.plans:
        row["change_from_baseline"] = _less(cell, _cell(baseline.case, plan, cells))
    for name in _binding(case, plan, cells):
        free = cells[_without(case, name), plan]
        cost = _less(free, cell)
        if name == "closure" and cost is not None and abs(cost) < 1e-5 * abs(cell.figures["npv_total"]):
            continue  # the plan would be closed then anyway
        if free.reason:
            row["notes"] = [*row["notes"], f"The cost of {name} is unknown, for without it {free.reason}."]
        use = cell.limits.get(name, {"binding_years": None, "shadow_price": None})
        objective = "million crabs" if plan == "bio-ebfm" else "million $"
        unit = None if use["shadow_price"] is None else f"{objective} per 1 {LIMITS[name]}"
        row["shadow_costs"].append({"instrument": name, "cost": cost, **use, "shadow_price_unit": unit})
    return row


def _warnings(entry: _Entry, window: Window) -> list[str]:
    instruments, p, notes = entry.case.instruments, entry.case.parameters, list[str]()
    if not (instruments or entry.scenario.parameters or entry.scenario.name.lower() == BASELINE):
        notes.append("it changes nothing.")
    if isinstance(policy := instruments.policy, HarvestSchedule):
        offset = p.first_year * (not policy.calendar)
        notes += policy.notes
        if policy.years[0] + offset < p.first_year:
            notes.append(f"the schedule's years before management starts ({p.first_year:g}) are left out.")
        if policy.years[-1] + offset + 1 < window.end:
            last = f"{policy.harvests[-1]:g} million crabs in {policy.years[-1] + offset:g}"
            notes.append(f"the schedule's last quota ({last}) holds for all later years.")
    if "landing_tax" in instruments.changes and entry.plans != ["open-access"]:
        notes.append("the landing tax changes only open access; under management it is a transfer.")
    if (start := _best(entry.case, window)[0].parameters.first_year) != window.base_year:
        notes.append(f"its changes over time begin in {start:g}, so its ECON-EBFM benchmark starts then.")
    return [f"{entry.scenario.name}: {note}" for note in notes]


def _text(spans: list[list[float]] | None) -> str | None:
    return None if spans is None else spans_text(spans, 1) or "none"


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    keys = ("scenario", "plan", "status", "management_starts", "objective", *_NUMBERS)
    levels = row["long_run"] or {}
    return {
        **{key: row[key] for key in (*keys, "welfare_lost", "change_from_baseline")},
        "closure_years": _text(row["closure_years"]),
        **{f"long_run_{name}": levels.get(name) for name in ("year", *LEVELS)},
        **{key: row[key] for key in ("lowest_knots", "lowest_knots_year", "reason")},
    }
