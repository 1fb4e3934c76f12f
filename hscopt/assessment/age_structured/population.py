"""The yearly cycle (eq. 2-7), for many populations at once, and the burn-in that gives year 1."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from hscopt.assessment.age_structured.eggs import EggMortality
from hscopt.assessment.age_structured.harvest import Harvest
from hscopt.assessment.age_structured.life_table import FEMALE_SHARE, Array, LifeTable
from hscopt.errors import SolveError


@dataclass(frozen=True)
class Conditions:
    """A year's survival and fecundity, by age and iteration."""

    survival: Array
    fecundity: Array

    @classmethod
    def average(cls, life: LifeTable) -> "Conditions":
        return cls(life.survival[:, None], life.fecundity[:, None])


def random_conditions(life: LifeTable, iterations: int, seed: int) -> Iterator[Conditions]:
    """Each year: beta survival, drawn apart for each age, and one normal draw of fecundity for all ages."""
    generator = np.random.default_rng(seed)
    cv = life.drawn_cv
    varies = cv > 1e-12
    mean = life.survival[varies, None]
    concentration = (1 - mean) / (mean * cv[varies, None] ** 2) - 1
    while True:
        survival = np.repeat(life.survival[:, None], iterations, axis=1)
        survival[varies] = generator.beta(
            mean * concentration, (1 - mean) * concentration, (len(mean), iterations)
        )
        deviation = np.outer(life.fecundity_sd, generator.standard_normal(iterations))
        yield Conditions(survival, np.maximum(life.fecundity[:, None] + deviation, 0))


@dataclass(frozen=True)
class Season:
    """What happened in one year, in each iteration. `mature` is counted before any harvest."""

    mature: Array
    harvest: Array
    shortfall: Array
    spawners_by_age: Array
    spawners: Array


class Population:
    """Females by age and iteration, at the start of a year."""

    def __init__(self, females: Array, life: LifeTable, curve: EggMortality, timing: str) -> None:
        self.females = females.copy()
        self._maturity = life.maturity[:, None]
        self._curve = curve
        self._harvested_first = timing == "before"
        self._year = 0

    def advance(self, harvest: Harvest, conditions: Conditions) -> Season:
        self._year += 1
        mature_by_age = self.females * self._maturity  # eq. 5
        mature = mature_by_age.sum(axis=0)
        wanted = harvest.wanted(self._year, mature)
        taken = np.minimum(wanted, mature)
        taken_by_age = mature_by_age * (taken / np.where(mature > 0, mature, 1))  # eq. 3 and 4
        spawners_by_age = mature_by_age - taken_by_age if self._harvested_first else mature_by_age
        spawners = spawners_by_age.sum(axis=0)  # eq. 6
        eggs = (spawners_by_age * conditions.fecundity).sum(axis=0)

        left = self.females - taken_by_age
        left[0] = FEMALE_SHARE * eggs * self._curve.survival(spawners)  # eq. 7
        self.females[1:] = left[:-1] * conditions.survival[:-1]  # eq. 2
        return Season(mature, taken, wanted - taken, spawners_by_age, spawners)


def unharvested_ages(life: LifeTable, mature: Array | float) -> Array:
    """Females by age (and stock), in proportion to survivorship, for stocks with so many mature ones."""
    return np.outer(life.survivorship / (life.survivorship @ life.maturity), mature)


def project(
    females: Array, life: LifeTable, curve: EggMortality, harvest: Harvest, timing: str
) -> list[Season]:
    """The deterministic model, for as many years as the harvest has."""
    population, average = Population(females, life, curve, timing), Conditions.average(life)
    return [population.advance(harvest, average) for _ in harvest.amounts]


@dataclass(frozen=True)
class BurnIn:
    """`females` is year 1, by age, in one column; `start` the mature females when the burn-in began."""

    females: Array
    start: float
    exhausted: bool
    scale: float = 1.0


def replay(life: LifeTable, curve: EggMortality, mature: float, start: float, history: Harvest) -> BurnIn:
    """The ages that a history, taken before spawning, leaves of `start` females, scaled to `mature`."""
    population, average = (
        Population(unharvested_ages(life, start), life, curve, "before"),
        Conditions.average(life),
    )
    for _ in history.amounts:
        population.advance(history, average)
    reached = (life.maturity @ population.females).item()
    if not reached > 0:
        raise SolveError(
            f"with {curve.name} egg mortality no mature female outlasts the years of open access; "
            "give burn-in years or a burn-in quota, to use those instead",
            "infeasible",
        )
    return BurnIn(population.females * (mature / reached), start, exhausted=False, scale=mature / reached)


def burn_in(life: LifeTable, curve: EggMortality, mature: float, years: int, quota: float) -> BurnIn:
    """The stock that `years` of `quota`, taken before spawning, leave with `mature` females in year 1."""
    harvest, average = Harvest.constant(quota, years), Conditions.average(life)

    def run(starts: Array | float) -> tuple[Array, bool]:
        population = Population(unharvested_ages(life, starts), life, curve, "before")
        shortfalls = [population.advance(harvest, average).shortfall for _ in range(years)]
        return population.females, bool(np.any(shortfalls))

    def reached(starts: Array | float) -> Array:
        return life.maturity @ run(starts)[0]

    # A very crowded start kills its own eggs, so there can be two answers. The smaller is the one meant.
    starts = np.concatenate([[0], mature * np.geomspace(1e-6, 1e6, 1201)])
    outcomes = reached(starts)
    if not (enough := np.flatnonzero(outcomes >= mature)).size:
        raise SolveError(
            f"with {curve.name} egg mortality, no stock leaves {mature:,.0f} mature females after "
            f"a burn-in of {years} years at {quota:,.0f} a year "
            f"(the most is about {np.nanmax(outcomes):,.0f}); "
            "lower the initial spawners or the burn-in quota, or set the burn-in years to 0",
            "infeasible",
        )
    low, high = starts[enough[0] - 1 : enough[0] + 1]
    start = brentq(lambda start: reached(start)[0] - mature, low * (1 - 1e-9), high * (1 + 1e-9), xtol=1e-300)
    females, exhausted = run(start)
    return BurnIn(females, start, exhausted)
