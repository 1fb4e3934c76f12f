"""State, solve and verify delayed optimal control problems in resource economics.

The names in `__all__` are the public interface; every submodule but `formulations` is private.
They load on first use, so that `hscopt --help` does not wait for the solver stack.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "HscoptError": "errors",
    "InputError": "errors",
    "SolveError": "errors",
    "DelayedVar": "control.delay",
    "discretize": "control.discretize",
    "CompiledModel": "nlp.compiled",
    "Solution": "solution.solution",
    "solve_model": "solution.driver",
    "Parameters": "inputs.parameters",
    "compare": "api.plans",
    "solve": "api.plans",
    "show": "api.plans",
    "parameters": "api.plans",
    "init": "api.plans",
    "reproduce": "api.reproduce",
    "Result": "reporting.result",
    "load": "reporting.result",
    "sweep": "api.sweeps",
    "uncertainty": "api.sweeps",
    "production_fit": "api.production",
    "production_project": "api.production",
    "solvers": "api.solvers",
    "recapture": "api.recapture",
    "age_structured": "api.age_structured",
    "calibrate": "api.calibrate",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hscopt' has no attribute {name!r}")
    return getattr(import_module(f"hscopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
