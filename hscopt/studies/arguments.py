"""The arguments that the studies' functions share.

A new option of every solving command is an argument of `Settings.of`, a line of `Options`, and a line of
`hscopt.command.options.SOLVING`.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypedDict, TypeVar, Unpack

from hscopt.errors import InputError
from hscopt.features import shipped
from hscopt.inputs.formulations import Formulations
from hscopt.inputs.model_data import ModelData
from hscopt.solution.settings import Settings
from hscopt.studies.case import Case, Values

Location = str | Path
Plans = Location | Sequence[Location] | None
_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


class Options(TypedDict, total=False):
    """What to build the model from, and then how to solve it."""

    data: Location | None
    formulations: Location | None
    solver: Location | None
    scheme: str
    elements: int | None
    points: int | None
    tol: float | None
    starts: int | None
    time_limit: float | None
    infinite: bool


def solving(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Spell out a function's `**options` in its signature, and refuse any other keyword."""
    own, defaults = inspect.signature(function), inspect.signature(Settings.of).parameters
    options = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=defaults[name].default if name in defaults else None,
            annotation=kind,
        )
        for name, kind in Options.__annotations__.items()
    ]
    signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *options])

    @wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        signature.bind(*arguments, **keywords)
        return function(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


def make_case(parameters: Values = None, verbose: bool = False, **options: Unpack[Options]) -> Case:
    """The case that the common options describe."""
    data, folder = options.pop("data", None), options.pop("formulations", None)
    settings = Settings.of(verbose=verbose, **options)  # type: ignore[misc]
    read = None if data is None else ModelData.read(data)
    kind: type[Case] = shipped().case_type()
    return kind(formulations=Formulations(folder), settings=settings, data=read).with_values(parameters)


def targets_of(case: Case, plans: Plans, usual: Sequence[Location] = ()) -> tuple[Case, tuple[str, ...]]:
    """The case that can build the plans and files named, or else the usual ones, and their names."""
    found: dict[str, Location] = {}
    for plan in ([plans] if isinstance(plans, str | Path) else plans) or usual:
        case, target = case.including(plan)
        if target not in case.plans and Path(found.get(target, plan)).resolve() != Path(plan).resolve():
            raise InputError(f"{found[target]} and {plan} have the same name; rename one")
        found[target] = plan
    case.check_names(list(found))
    return case, tuple(found)
