"""Tan and Jardine's model written again, sharing nothing with hscopt: SciPy for the history, and the
trapezoid rule in CasADi for the plans."""

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar

TAU, K_C, G_C, ETA, K_R, G_R = 10, 28, 0.6955, 0.2006, 150, 0.13
P, DELTA, W, R_M, ALPHA, RHO, GAMMA, E0 = 0.9, 1.6, 0.2739, 8.719, 2 / 3, 0.05, 0.01832, 0.001167
B1 = -np.log(99) / (K_C * (0.8 - 0.3548))
B0 = -B1 * 0.3548 * K_C
A = 1 + np.exp(B0 + B1 * K_C)


def exp(x):
    return ca.exp(x) if isinstance(x, ca.SX) else np.exp(x)


def ricker(crabs):
    return G_C * crabs * exp(-crabs * np.log(G_C / ETA) / K_C)


def beverton_holt(crabs):
    return G_C * crabs / (1 + (G_C / ETA - 1) * crabs / K_C)


def knot_growth(crabs, knots):
    return G_R * knots * (1 - knots * (1 + exp(B0 + B1 * crabs)) / (A * K_R))


def slope(function, x):
    return function(x + 1e-20j).imag / 1e-20


class Oracle:
    def __init__(self, recruitment):
        self.recruitment = recruitment
        self.pieces, state = [], [K_C, K_R, E0]
        for start in range(-30, 60, TAU):  # open access until t = 0, and no harvest from then on

            def motion(t, x, fishing=start < 0):
                crabs, knots, effort = x[0], x[1], x[2] * fishing
                growth = recruitment(self.unmanaged(t - TAU)[0]) - (ETA + effort) * crabs
                return growth, knot_growth(crabs, knots), GAMMA * effort * (P * crabs - DELTA * effort)

            piece = solve_ivp(
                motion, (start, start + TAU), state, "DOP853", dense_output=True, rtol=1e-10, atol=1e-13
            )
            self.pieces.append(piece.sol)
            state = piece.y[:, -1]
        best = minimize_scalar(lambda c: ETA * c - recruitment(c), bounds=(0, K_C), options={"xatol": 1e-9})
        self.msy, self.f_msy = -best.fun, -best.fun / best.x
        self.moratorium = brentq(lambda t: self.unmanaged(t)[1] - 45, 2, 59)

    def unmanaged(self, t):
        return (K_C, K_R, E0) if t <= -30 else self.pieces[min(int((t + 30) // TAU), len(self.pieces) - 1)](t)

    def steady_state(self, w):
        """Crabs, red knots, effort and lambda, from eq. 13-14 and 26 with every derivative zero."""

        def conditions(x):
            crabs, knots, effort, price, xi = x
            feeds = slope(lambda c: knot_growth(c, knots), crabs)
            recruits = np.exp(-RHO * TAU) * slope(self.recruitment, crabs)
            return (
                self.recruitment(crabs) - (ETA + effort) * crabs,
                knot_growth(crabs, knots) / knots,
                (P - price) * crabs - 2 * DELTA * effort,
                P * effort + price * (recruits - ETA - effort - RHO) + xi * feeds,
                w * ALPHA * (knots - R_M) ** (ALPHA - 1) - xi * (G_R + RHO),
            )

        return fsolve(conditions, [14, 120, 0.15, 0.8, 0.2] if w else [7, 40, 0.25, 0.8, 0], xtol=1e-12)[:4]

    def plan(self, name, step=0.125):
        """The objective, and the shadow price of crabs at t = 0."""
        t = np.arange(0, 200 + step / 2, step)
        lag, count = round(TAU / step), len(t)
        crabs, knots, effort = ca.SX.sym("C", count), ca.SX.sym("R", count), ca.SX.sym("E", count - 1)
        past = [self.unmanaged(time - TAU)[0] for time in t[: lag + 1]]
        spawners = ca.vertcat(*past[:-1], (past[-1] + crabs[0]) / 2, crabs[1:-lag])

        def mean(values):
            return (values[1:] + values[:-1]) / 2

        harvest = effort * mean(crabs)
        rows = ca.vertcat(
            crabs[0] - self.unmanaged(0)[0],
            knots[0] - self.unmanaged(0)[1],
            ca.diff(crabs) - step * (mean(self.recruitment(spawners) - ETA * crabs) - harvest),
            ca.diff(knots) - step * mean(knot_growth(crabs, knots)),
        )
        value = mean(W * (knots - R_M) ** ALPHA) if name == "econ-ebfm" else 0
        flow = (P * harvest - DELTA * effort**2 + value) * mean(np.exp(-RHO * t))
        most = np.full(count - 1, np.inf)
        if name == "bio-ebfm":
            flow, most = harvest, self.f_msy * np.clip((t[1:] - self.moratorium) / step, 0, 1)
        problem = {"x": ca.vertcat(crabs, knots, effort), "f": -step * ca.sum1(flow), "g": rows}
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive"}}
        solver = ca.nlpsol("oracle", "ipopt", problem, quiet)
        found = solver(
            x0=np.repeat([10, 60, 0.1], [count, count, count - 1]),
            lbx=np.repeat([0, R_M + 1e-3 if name == "econ-ebfm" else 0, 0], [count, count, count - 1]),
            ubx=np.r_[np.full(2 * count, np.inf), most],
            lbg=0,
            ubg=0,
        )
        assert solver.stats()["success"]
        return -float(found["f"]), float(found["lam_g"][0])
