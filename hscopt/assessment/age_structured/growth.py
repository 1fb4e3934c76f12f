"""The projection matrix, its sensitivities and elasticities (Table 4), and the unharvested equilibrium."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import logsumexp

from hscopt.assessment.age_structured.eggs import EggMortality
from hscopt.assessment.age_structured.life_table import Array, LifeTable


@dataclass(frozen=True)
class Growth:
    """Growth without harvest, with egg survival held at its value for a given stock.

    The paper's matrix has hatchlings appear the year after they are spawned, whereas its simulation has them
    in the same year. `rate` is the matrix's, as in Table 4; `simulated_rate` is the simulation's.
    """

    rate: float
    simulated_rate: float
    sensitivities: pd.DataFrame


def _dominant_root(offspring: Array, lags: Array) -> float:
    """The growth rate that solves the Euler-Lotka equation: the matrix's dominant eigenvalue."""
    logs, lags = np.log(offspring[offspring > 0]), lags[offspring > 0]
    bound = abs(logsumexp(logs)) + 1
    return float(np.exp(brentq(lambda r: logsumexp(logs - r * lags), -bound, bound, xtol=1e-15)))


def growth(life: LifeTable, curve: EggMortality, spawners: float) -> Growth:
    fertility = life.daughters * curve.survival(spawners)
    ages = np.arange(len(life), dtype=float)
    rate = _dominant_root(life.survivorship * fertility, ages + 1)

    # A Leslie matrix's eigenvectors in closed form, which stay exact across eleven orders of magnitude.
    stable = life.survivorship / rate**ages
    value = np.zeros(len(life) + 1)
    for age in reversed(range(len(life))):
        value[age] = (fertility[age] + life.survival[age] * value[age + 1]) / rate
    scale = value[:-1] @ stable

    spawning = np.flatnonzero(life.maturity)
    table = pd.DataFrame(
        {
            "parameter": [f"S{age}" for age in range(len(life))] + [f"F{age}" for age in spawning],
            "value": np.concatenate([life.survival, fertility[spawning]]),
            "sensitivity": np.concatenate([value[1:] * stable, value[0] * stable[spawning]]) / scale,
        }
    )
    table["elasticity"] = table["sensitivity"] * table["value"] / rate
    return Growth(rate, _dominant_root(life.survivorship * fertility, ages), table)


def equilibrium(life: LifeTable, curve: EggMortality) -> float:
    """The unharvested spawners at which a female just replaces herself: 0 if she never does, or infinity."""
    needed = 1 / (life.survivorship @ life.daughters)
    if curve.survival(0.0) <= needed:
        return 0.0
    exponent = (1 - needed + curve.offset) / curve.slope if curve.slope else np.inf
    return float(np.exp(exponent)) if exponent < 100 else np.inf
