"""Tan and Jardine's equations by the midpoint rule, with their own numbers. It shares nothing with hscopt."""

from math import exp, inf, log

import numpy as np

STEP, LAG = 0.01, 1000
_LOW, _HIGH, _SPAN = 1.0, 1 / 99, 0.8 - 0.3548
_A = 1 + _LOW ** (-0.2 / _SPAN) * _HIGH ** ((1 - 0.3548) / _SPAN)
_B0, _B1 = -0.3548 * log(_HIGH) / _SPAN, log(_HIGH) / (28 * _SPAN)
_PEAK = 28 / log(0.6955 / 0.2006)


def simulate(
    effort=None,
    starts=2004,
    ends=2129,
    price=lambda year: 1,
    value=lambda year: 1,
    deaths=lambda year: 0,
    tax=lambda year: 0,
    cap=lambda year: inf,
    review=None,
):
    """Columns at the middle of each step, from 1974. It stops if the crabs run out.

    From the year `starts`, effort(year, crabs, fleet) is what fishes, and `cap` cuts the catch but not the
    cost. review(crabs, knots) instead gives the effort for each whole year.
    """
    state, crabs, rows, held = (28.0, 150.0, 0.001167), [28.0] * (LAG + 1), [], 0.0

    def slopes(year, c, r, fleet, spawners):
        e = fleet
        if year > starts:
            e = held if review else effort(year, c, fleet) if effort else fleet
        h = min(c * e, cap(year))
        rent = 0.9 * price(year) * h - 1.6 * e * e
        return (
            0.6955 * spawners * exp(-spawners / _PEAK) - (0.2006 + deaths(year)) * c - h,
            0.13 * r * (1 - r * (1 + exp(_B0 + _B1 * c)) / (_A * 150)),
            0.01832 * (rent - tax(year) * h),
        ), (year, c, r, e, h, rent, value(year) * 0.2739 * max(r - 8.719, 0) ** (2 / 3), tax(year) * h)

    for step in range(round((ends - 1974) / STEP)):
        year = 1974 + (step + 0.5) * STEP
        if review and step % 100 == 0:
            held = review(*state[:2])
        first, _ = slopes(year, *state, crabs[step])
        middle = [x + STEP / 2 * slope for x, slope in zip(state, first, strict=True)]
        second, row = slopes(year, *middle, (crabs[step] + crabs[step + 1]) / 2)
        state = [x + STEP * slope for x, slope in zip(state, second, strict=True)]
        if state[0] <= 0:
            break
        crabs.append(state[0])
        rows.append(row)
    names = ("year", "crabs", "knots", "effort", "harvest", "rent", "knot_value", "tax")
    return dict(zip(names, np.array(rows).T, strict=True))


def present_value(path, flow, since=2004):
    """In 2004, at 5%."""
    counted = path["year"] > since
    return float(STEP * (np.exp(-0.05 * (path["year"] - 2004)) * path[flow])[counted].sum())
