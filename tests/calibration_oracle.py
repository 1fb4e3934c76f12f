"""The augmented open-access model in plain Python, by the method of steps, and synthetic series from it."""

import math
from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator

TRUTH = {"gamma": 0.0175, "E0": 0.0019, "rho_0": 0.39, "delta": 1.6}
# Landings of 2004 to 2014 over those of 1974: invented.
LATER = (24, 21, 17, 16, 15, 18, 14, 15, 17, 20, 18)


def ricker(crabs):
    return 0.6955 * crabs * math.exp(-crabs * math.log(0.6955 / 0.2006) / 28)


def supported(crabs, rho_0):
    """A logistic curve that is half its height at rho_0, 99% of it at 0.8, and 150 at K_c."""

    def logistic(share):
        return 1 / (1 + 99 ** ((rho_0 - share) / (0.8 - rho_0)))

    return 150 * logistic(crabs / 28) / logistic(1)


@cache
def history(gamma, E0, rho_0, delta, recruitment=ricker, later=None):
    """The state (crabs, knots, effort, crabs landed so far) as a function of t, from -30 to 11.

    `later` is the landings of 2003 to 2014 over those of 1974; by default the model's own, then LATER.
    """
    pieces, harvest = {}, None

    def state(t):
        return pieces[min(math.floor(t / 10) * 10, max(pieces))](t)

    def rates(t, y):
        crabs, knots, effort, _ = y
        caught = crabs * effort if harvest is None else harvest(t)
        return [
            recruitment(state(t - 10)[0] if t > -20 else 28) - 0.2006 * crabs - caught,
            0.13 * knots * (1 - knots / supported(crabs, rho_0)),
            gamma * effort * (0.9 * crabs - delta * effort) if harvest is None else 0,
            caught,
        ]

    y = [28, 150, E0, 0]
    for start in range(-30, 11, 10):
        if start == 0:
            first = state(-29)[3]
            levels = first * np.array(later or [(state(0)[3] - state(-1)[3]) / first, *LATER])
            harvest = PchipInterpolator(np.arange(-1, 11) + 0.5, levels)
        span = (start, min(start + 10, 11))
        found = solve_ivp(rates, span, y, "DOP853", rtol=1e-10, atol=1e-13, dense_output=True)
        pieces[start], y = found.sol, found.y[:, -1]
    return state


def annual(state):
    return np.diff([state(t)[3] for t in range(-30, 1)])


def targets(state):
    harvests = annual(state)
    return {
        "crabs_left": state(0)[0] / 28,
        "knots_left": state(0)[1] / 150,
        "peak_ratio": harvests.max() / harvests[0],
    }


def series(state, noise=0.0, seed=0):
    """A crab index, red knot counts and landings for 1974 to 2014, each with lognormal noise."""
    years, random = np.arange(1974, 2015), np.random.default_rng(seed)
    stocks, harvests = np.array([state(year - 2003.5) for year in years]), annual(state)
    columns = {
        "crabs": ("index", 0.25 * stocks[:, 0]),
        "knots": ("count", 1000 * stocks[:, 1]),
        "landings": ("landings", 1e6 * np.r_[harvests, harvests[0] * np.array(LATER)]),
    }
    return {
        name: pd.DataFrame({"year": years, header: values * random.lognormal(0, noise, len(years))})
        for name, (header, values) in columns.items()
    }
