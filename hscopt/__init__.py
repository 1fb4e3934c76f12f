"""State, solve and verify delayed optimal control problems in resource economics.

The names in `__all__`, listed in `__init__.pyi`, are the public interface; every submodule but `formulations`
is private. They load on first use, so that `hscopt --help` does not wait for the solver stack.
"""

from importlib import import_module
from typing import Any

from hscopt._registration import register_with_pyomo as _register_with_pyomo
from hscopt._startup import loading as _loading
from hscopt.features import HOMES as _HOMES

__version__ = "0.1.0"
__all__ = sorted(_HOMES)

_register_with_pyomo()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hscopt' has no attribute {name!r}")
    with _loading():
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
