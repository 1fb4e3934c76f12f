"""Crabs that mature between 9 and 11 years: `python examples/maturation_spread.py STUDY_FOLDER`.

This does what you would do by hand: make a study folder, replace eq. 1 in its ecosystem.py, and compare the
plans. The history, F_MSY and every plan follow. The even spread over two years is illustrative.
"""

import re
import sys
from pathlib import Path

import hscopt

SPREAD = """    from scipy.stats import uniform

    def past_offspring(t):
        return recruitment(m, crab_history(t) if callable(crab_history) else crab_history)

    # Recruits are the mean of past recruitment, not the recruitment of the mean.
    m.offspring = pyo.Expression(m.t, rule=lambda m, t: recruitment(m, m.crabs[t]))
    m.recruits = DelayedVar(m.offspring, delay=uniform(p.maturation_delay - 1, 2), history=past_offspring)

    @m.Constraint(m.t, doc="eq. 1, with maturation spread over two years")
    def crab_dynamics(m, t):
        deaths = (m.crab_mortality + p.trends.extra_mortality(t)) * m.crabs[t]
        return m.crab_change[t] == m.recruitment_factor * m.recruits[t] - deaths - m.harvest[t]
"""


def make_study(folder):
    hscopt.init(folder)
    ecosystem = Path(folder, "formulations", "ecosystem.py")
    text = ecosystem.read_text(encoding="utf-8")
    equation_1 = r'    @m.Constraint\(m.t, doc="eq. 1"\)\n(    .*\n)+'
    ecosystem.write_text(re.sub(equation_1, SPREAD, text), encoding="utf-8")
    return folder


if __name__ == "__main__":
    print(hscopt.compare(formulations=make_study(sys.argv[1] if len(sys.argv) > 1 else "maturation-spread")))
