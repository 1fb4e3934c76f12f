"""Solver profiles: a back end and its options, from `solvers/` or from a user's TOML file."""

from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from hscopt._paths import SOLVERS
from hscopt.errors import InputError, unknown
from hscopt.inputs.text import read_toml

_IPOPT_BACKENDS = ("cyipopt", "casadi-ipopt")
_BACKENDS = _IPOPT_BACKENDS
_KEYS = {"description": str, "extends": str, "backend": str, "options": dict}


@dataclass(frozen=True)
class Profile:
    name: str
    backend: str
    options: dict[str, Any] = field(default_factory=dict)
    description: str = ""
    verbose: bool = False

    @property
    def origin(self) -> str:
        return f"solver profile {self.name}"

    def with_options(self, **ipopt_options: Any) -> "Profile":
        """This profile with further IPOPT options; other back ends do not take them."""
        if self.backend not in _IPOPT_BACKENDS:
            return self
        return replace(self, options=self.options | ipopt_options)


def load_profile(solver: "str | Path | Profile | None", verbose: bool = False) -> Profile:
    """The profile that `--solver` names: a shipped one, a file, or the default."""
    if solver is None:
        solver = _default()
    if not isinstance(solver, Profile):
        path = Path(solver)
        solver = _read(path) if path.suffix.lower() == ".toml" else _shipped(str(solver).lower())
    return replace(solver, verbose=True) if verbose else solver


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SOLVERS.glob("*.toml"))


@cache
def _default() -> str:
    try:
        import_module("cyipopt")
    except ImportError:
        return "casadi-ipopt"
    return "ipopt"


@cache
def _shipped(name: str) -> Profile:
    if name not in shipped_names():
        raise InputError(unknown("solver profile", name, shipped_names()))
    return _read(SOLVERS / f"{name}.toml")


def _read(path: Path) -> Profile:
    entries = read_toml(path)
    for key, value in entries.items():
        if key not in _KEYS:
            raise InputError(f"{path}: {unknown('key', key, _KEYS)}")
        if not isinstance(value, _KEYS[key]):
            raise InputError(f"{path}: {key} must be {'a table' if key == 'options' else 'text'}")
    base = _shipped(entries["extends"]) if "extends" in entries else Profile("", "")
    backend = entries.get("backend", base.backend)
    if backend not in _BACKENDS:
        raise InputError(f"{path}: {unknown('back end', backend, _BACKENDS)}")
    return Profile(
        path.stem, backend, base.options | entries.get("options", {}), entries.get("description", "")
    )
