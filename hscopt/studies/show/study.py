"""A model's equations, without solving it."""

import re

import pandas as pd

from hscopt.control.printing import model_text
from hscopt.control.reading import read_model
from hscopt.record import Record
from hscopt.studies.case import Case


def show_study(case: Case, target: str) -> Record:
    case.check_names([target])
    subject = case.subject(target)
    with subject.located():
        system = read_model(subject.build())
    taken = {*system.paths, *system.parameters, *system.outputs, *system.scalars, *system.free}
    symbols = {name: symbol for name, symbol in subject.symbols().items() if symbol not in taken}
    data = {"text": model_text(system, symbols), "latex": model_text(system, symbols, latex=True)}
    rows = [
        (symbols.get(name, name), name, system.parameters.get(name), system.docs.get(name, ""))
        for name in {**system.paths, **system.free, **system.outputs, **system.scalars, **system.parameters}
        if re.search(rf"(?<![\w.\[]){re.escape(symbols.get(name, name))}(?![\w.\[])", data["text"])
    ]
    table = pd.DataFrame(rows, columns=["symbol", "name", "value", "meaning"]).astype({"value": float})
    inputs = {"target": target, **case.describe([target])}
    return Record("show", data, {"symbols": table}, inputs, case.formulations.sources(), case.files())
