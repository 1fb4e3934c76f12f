"""The production model again, without Pyomo: Prager's closed form, and an ODE solver for other shapes."""

import math

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def logistic_year(biomass, f, msy, k):
    """Biomass at the end of a year, and its mean (Prager 1994, eq. 4 and 6)."""
    r = 4 * msy / k
    a = r - f
    grown = r / k * biomass * (math.expm1(a) / a if a else 1)
    return biomass * math.exp(a) / (1 + grown), math.log1p(grown) * k / r


def year_of(production):
    """Like `logistic_year`, for any `production(biomass, msy, k)`."""

    def year(biomass, f, msy, k):
        def slopes(_, y):
            return [production(y[0], msy, k) - f * y[0], y[0]]

        return solve_ivp(slopes, (0, 1), [biomass, 0], "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]

    return year


def fletcher(n):
    def production(biomass, msy, k):
        return n ** (n / (n - 1)) / (n - 1) * msy * (biomass / k - (biomass / k) ** n)

    return production


def fox(biomass, msy, k):
    return -math.e * msy * biomass / k * math.log(biomass / k)


def fished(f, msy=100, k=1000, b1_over_k=0.9, year=logistic_year):
    """A stock's history under given fishing mortalities, from 2000."""
    rows, biomass = [], b1_over_k * k
    for at, rate in enumerate(f):
        end, mean = year(biomass, rate, msy, k)
        rows.append((2000 + at, rate, rate * mean, biomass, mean, end))
        biomass = end
    return pd.DataFrame(rows, columns=["year", "f", "catch", "start", "average", "end"])


def mean_biomass(catches, msy, k, b1_over_k):
    """Each year's mean biomass under given catches; ValueError if the stock cannot yield them."""
    means, biomass = [], b1_over_k * k
    for catch in catches:
        f = brentq(lambda f, b, c: f * logistic_year(b, f, msy, k)[1] - c, 0, 3, (biomass, catch), 1e-14)
        biomass, mean = logistic_year(biomass, f, msy, k)
        means.append(mean)
    return np.array(means)


TWO_WAY_TRIP = [0.05, 0.1, 0.2, 0.3, 0.4, 0.45, 0.45, 0.35, 0.2, 0.1, 0, 0.05, 0.1, 0.15]


def table(noise=0.0, seed=0, f=TWO_WAY_TRIP, **stock):
    """year, catch and an index with q = 0.01. With the default stock, one year has F = r and one no catch."""
    history = fished(f, **stock)
    errors = np.exp(noise * np.random.default_rng(seed).standard_normal(len(f)))
    return history[["year", "catch"]].assign(survey=0.01 * history["average"] * errors)
