"""Another recruitment function, changed in its one place: `python examples/beverton_holt.py STUDY_FOLDER`.

This does what you would do by hand: make a study folder, edit `recruitment` in its ecosystem.py, and
compare the plans. The history, F_MSY, the plans, their steady states and shadow prices all follow.
"""

import re
import sys
from pathlib import Path

import hscopt

BEVERTON_HOLT = '''def recruitment(m, crabs):
    """Beverton and Holt's curve, with the same slope at zero and the same carrying capacity."""
    crowding = (m.crab_recruitment_rate / m.crab_mortality - 1) / m.crab_capacity
    return m.crab_recruitment_rate * crabs / (1 + crowding * crabs)
'''


def make_study(folder):
    hscopt.init(folder)
    ecosystem = Path(folder, "formulations", "ecosystem.py")
    text = ecosystem.read_text(encoding="utf-8")
    ecosystem.write_text(re.sub(r"def recruitment\(.*\n(    .*\n)+", BEVERTON_HOLT, text), encoding="utf-8")
    return folder


if __name__ == "__main__":
    print(hscopt.compare(formulations=make_study(sys.argv[1] if len(sys.argv) > 1 else "beverton-holt")))
