"""What the user asked for, read and checked."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from hscopt.assessment.age_structured.eggs import (
    PAPER_CURVES,
    Curve,
    EggMortality,
    Exhumation,
    egg_mortality_curve,
    exhumation_curve,
)
from hscopt.assessment.age_structured.harvest import MAX_FEMALES, Harvest, read_quota_schedule
from hscopt.assessment.age_structured.life_table import LifeTable, paper_life_table, read_life_table
from hscopt.errors import InputError, unknown
from hscopt.inputs.tables import TableSource

T = TypeVar("T")

TIMINGS = ("after", "before")
PAPER_QUOTAS = (0, 50_000, 100_000, 200_000)
PAPER_YEARS = 30
PAPER_START = (3_000_000, 20, 300_000)  # Mature females in year 1; the burn-in's years and quota.
MAX_YEARS = 1000
MAX_CASES = 500
_MAX_CELLS = 6e7  # (cases + working copies) x iterations x ages: about 0.5 GB
_WORKING_COPIES = 8
_MAX_WORK = 3e10  # The same, times years: a few minutes


@dataclass(frozen=True)
class Design:
    """first_year: the calendar year of year 1, if a schedule gave one. notes: remarks on the files read."""

    life: LifeTable
    curves: list[EggMortality]
    timings: list[str]
    harvests: list[Harvest]
    exhumation: list[Exhumation]
    years: int
    iterations: int
    seed: int
    initial_spawners: float
    burn_in_years: int
    burn_in_quota: float
    first_year: int | None
    notes: list[str]

    @property
    def has_paper_life_table(self) -> bool:
        ours, theirs = self.life.frame(), paper_life_table().frame()
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)

    @property
    def has_paper_start(self) -> bool:
        return (self.initial_spawners, self.burn_in_years, self.burn_in_quota) == PAPER_START

    def inputs(self) -> dict[str, Any]:
        scalars = ("years", "iterations", "seed", "initial_spawners", "burn_in_years", "burn_in_quota")
        return {name: getattr(self, name) for name in (*scalars, "first_year")} | {
            "egg_mortality": {curve.name: {"B": curve.slope, "a": curve.offset} for curve in self.curves},
            "timing": self.timings,
            "quotas": {h.name: h.amounts.tolist() if h.quota is None else h.quota for h in self.harvests},
            "exhumation": [asdict(curve) for curve in self.exhumation],
            "life_table": self.life.frame().to_dict("list"),
        }

    def refuse_if_too_large(self, policies: int) -> None:
        cases = len(self.curves) * len(self.timings) * policies
        if cases > MAX_CASES:
            raise InputError(
                f"{cases} cases are more than the limit of {MAX_CASES}; give fewer quotas or curves"
            )
        most = int(min(_MAX_CELLS, _MAX_WORK / self.years) / ((cases + _WORKING_COPIES) * len(self.life)))
        if self.iterations > most:
            raise InputError(
                f"iterations: {self.iterations:,} is too many for {cases} cases of {len(self.life)} ages "
                f"over {self.years} years; use at most {most:,}, or fewer cases"
            )


def _number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high or (whole and value % 1):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name}: {value!r} is not {kind} from {low:,.0f} to {high:,.0f}")
    return int(value) if whole else float(value)


def each(given: Any, default: Sequence[Any], read: Callable[[Any], T]) -> list[T]:
    """One value or several, or else the default: read, and without repeats."""
    values = [given] if isinstance(given, str | Real) else [] if given is None else list(given)
    return list(dict.fromkeys(map(read, values or default)))


def _curves(given: Any) -> Any:
    """A bare pair of numbers is one curve, not two."""
    is_pair = isinstance(given, list | tuple) and len(given) > 0 and all(isinstance(v, Real) for v in given)
    return [given] if is_pair else given


def _timing(name: Any) -> str:
    if str(name).lower() not in TIMINGS:
        raise InputError(unknown("timing", str(name), TIMINGS))
    return str(name).lower()


def make_design(
    *,
    life_table: TableSource | None = None,
    egg_mortality: Curve | Sequence[Curve] | None = None,
    timing: str | Sequence[str] | None = None,
    quota: float | Sequence[float] | None = None,
    quota_schedule: TableSource | None = None,
    exhumation: Curve | Sequence[Curve] | None = None,
    years: int | None = None,
    iterations: int = 10_000,
    seed: int = 0,
    initial_spawners: float = PAPER_START[0],
    burn_in_years: int = PAPER_START[1],
    burn_in_quota: float = PAPER_START[2],
) -> Design:
    """The arguments are those of `hscopt.age_structured`; the defaults are the paper's 24 cases."""
    life, notes = (paper_life_table(), []) if life_table is None else read_life_table(life_table)
    schedule, first_year, remarks = (
        (None, None, []) if quota_schedule is None else read_quota_schedule(quota_schedule)
    )
    notes += remarks
    if years is None:
        years = PAPER_YEARS if schedule is None else max(2, len(schedule))
    horizon = _number("years", years, 2, MAX_YEARS, whole=True)

    # A schedule is shown beside no harvest, unless other quotas are asked for.
    quotas = each(
        quota, PAPER_QUOTAS if schedule is None else [0], lambda q: _number("quota", q, 0, MAX_FEMALES)
    )
    harvests = [Harvest.constant(amount, horizon) for amount in quotas]
    if schedule is not None:
        if len(schedule) != horizon:
            rest = (
                "its last quota is kept from then on" if len(schedule) < horizon else "the rest is not used"
            )
            notes.append(f"The schedule has {len(schedule)} years and the projection {horizon}: {rest}.")
        harvests.append(Harvest("schedule", np.pad(schedule, (0, horizon), "edge")[:horizon]))
    if any(0 < harvest.amounts.max() < 1000 for harvest in harvests):
        notes.append("A quota is under 1,000. Quotas count single females, not thousands or millions.")

    return Design(
        life=life,
        curves=each(_curves(egg_mortality), list(PAPER_CURVES), egg_mortality_curve),
        timings=each(timing, TIMINGS, _timing),
        harvests=harvests,
        exhumation=each(_curves(exhumation), [], exhumation_curve),
        years=horizon,
        iterations=_number("iterations", iterations, 2, 1e7, whole=True),
        seed=_number("seed", seed, 0, 2**64, whole=True),
        initial_spawners=_number("initial spawners (single females)", initial_spawners, 100, MAX_FEMALES),
        burn_in_years=_number("burn-in years", burn_in_years, 0, MAX_YEARS, whole=True),
        burn_in_quota=_number("burn-in quota", burn_in_quota, 0, MAX_FEMALES),
        first_year=first_year,
        notes=notes,
    )
