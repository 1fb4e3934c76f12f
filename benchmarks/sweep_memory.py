"""Peak memory of `hscopt sweep --out` at 400 and at 4,000 points, on a model that is cheap to solve.

python benchmarks/sweep_memory.py [POINTS ...]      (needs psutil, which the extra `cluster` brings)
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

MODEL = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def build():
    m = pyo.ConcreteModel()
    m.start = pyo.Param(initialize=1, mutable=True)
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(pyo.value(m.start))
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.cost)
    return m
"""


def peaks(points: int) -> tuple[float, float, float]:
    """In MB: the largest worker, the main process while they work, and the main process in all."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "regulator.py").write_text(MODEL)
        words = f"sweep regulator.py --vary start=1:2:{points} --elements 6 --warm --jobs 2 --out run".split()
        quiet = subprocess.DEVNULL
        main = psutil.Popen([sys.executable, "-m", "hscopt", *words], cwd=folder, stdout=quiet, stderr=quiet)
        worker = solving = whole = 0
        while main.poll() is None:
            with suppress(psutil.Error):
                sizes, own = [child.memory_info().rss for child in main.children()], main.memory_info().rss
                worker, whole = max([worker, *sizes]), max(whole, own)
                if max(sizes, default=0) > worker / 2:  # not only the pool's small helper
                    solving = max(solving, own)
            time.sleep(0.1)
        if main.returncode:
            sys.exit(f"the sweep of {points} points ended with status {main.returncode}")
    return worker / 1e6, solving / 1e6, whole / 1e6


if __name__ == "__main__":
    for points in map(int, sys.argv[1:] or ["400", "4000"]):
        line = "{:,} points: a worker {:.0f} MB; the main process {:.0f} MB while solving, {:.0f} MB saving"
        print(line.format(points, *peaks(points)), flush=True)
