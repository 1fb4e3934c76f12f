"""A scenario's shocks and errors, checked against the models, and their values in each replicate."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from hscopt.control.reading import read_model
from hscopt.control.system import System
from hscopt.errors import InputError, SolveError, unknown
from hscopt.inputs.noise import Noise, read_noise
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.past import Error
from hscopt.solution.closed_loop.shockable import require_shockable
from hscopt.solution.closed_loop.world import Chance
from hscopt.solution.solution import Solution
from hscopt.studies.run import Run

_EVEN = ndtri((np.arange(20_000) + 0.5) / 20_000)
_SAMPLED = 1000  # replicates whose shocks are held against their Param's range


@dataclass(frozen=True)
class Randomness:
    """Each value depends on the seed, the replicate and its own entry alone, so all strategies share it."""

    shocks: Mapping[str, Noise]
    surveys: Mapping[str, Noise]
    implementation: Mapping[str, Noise]
    span: tuple[float, float]
    seed: int

    def __bool__(self) -> bool:
        return bool(self.shocks or self.surveys or self.implementation)

    def chance(self, replicate: int, parameters: Mapping[str, float]) -> Chance:
        """`parameters` are the true ones, around which the shocks fall."""

        def error(noise: Noise) -> Error:
            dates, normals = self._normals(noise, replicate)
            return Error(dates, noise.factors(normals), noise.sd * normals)

        shocks = {n: self.shock(n, replicate, parameters[n]) for n in self.shocks if n in parameters}
        surveys, implementation = (
            {name: error(noise) for name, noise in table.items()}
            for table in (self.surveys, self.implementation)
        )
        return Chance(shocks, surveys, implementation)

    def shock(self, name: str, replicate: int, usual: float) -> tuple[Array, Array]:
        dates, normals = self._normals(self.shocks[name], replicate)
        return dates, self.shocks[name].around(usual, normals)

    def _normals(self, noise: Noise, replicate: int) -> tuple[Array, Array]:
        dates = noise.dates(*self.span)
        return dates, noise.normals(len(dates), self.seed, replicate)

    def describe(self) -> dict[str, dict[str, Any]]:
        tables = {
            "shocks": self.shocks,
            "survey_errors": self.surveys,
            "implementation_errors": self.implementation,
        }
        return {
            key: {name: noise.describe() for name, noise in table.items()} for key, table in tables.items()
        }


def read_randomness(
    tables: Mapping[str, Mapping[str, Any]], runs: list[Run], controls: list[str], seed: int
) -> Randomness:
    """A name must be known to one of the models at least."""
    solutions = [found.solution for found in runs]
    aliases = {alias: item.name for found in runs for alias, item in found.subject.declared().items()}

    def read(key: str, what: str, known: list[str]) -> dict[str, Noise]:
        found: dict[str, Noise] = {}
        for typed, table in tables.get(key, {}).items():
            name = aliases.get(typed, typed) if key == "shocks" else typed
            if name not in known:
                raise InputError(f"[{key}]: {unknown(what, typed, dict.fromkeys(known))}")
            if name in found:
                raise InputError(f"[{key}]: {name} is given twice, by its name and its symbol; keep one")
            found[name] = read_noise(f"{key}.{name}", table, distributions=key == "shocks")
            found[name].dates(*span)
        return found

    span = (
        min(found.subject.focus(found.solution).span[0] for found in runs),
        max(solution.horizon[1] for solution in solutions),
    )
    return Randomness(
        read("shocks", "mutable Param", [name for solution in solutions for name in solution.parameters]),
        read("survey_errors", "state", [name for solution in solutions for name in _surveyed(solution)]),
        read("implementation_errors", "control", controls),
        span,
        seed,
    )


def _surveyed(solution: Solution) -> list[str]:
    """The states, and whatever else a lag looks back on."""
    return [*solution.states, *(path.source for path in solution.system.paths.values() if path.kind == "lag")]


def vetted(randomness: Randomness, runs: list[Run], drawn: Mapping[str, Array], replicates: int) -> list[str]:
    """Refuses shocks that a model cannot take, and returns warnings. `drawn` has the unknown parameters."""
    warnings: list[str] = []
    for name, noise in randomness.shocks.items():
        having = [found for found in runs if name in found.solution.parameters]
        usual = having[0].solution.parameters[name]
        if name in drawn and not noise.follows_its_centre:
            raise InputError(
                f"{name} is in [uncertainty], but its shocks would ignore the value drawn; "
                "give them as cv or sd, or leave out their centre"
            )
        if usual == 0 and name not in drawn and noise.distribution is None and (noise.cv or noise.bias):
            raise InputError(f"{name} is 0, which no factor can change; give its shocks an sd")
        centres = drawn.get(name, np.full(replicates, usual))[:_SAMPLED]
        values = np.array([randomness.shock(name, index, v)[1] for index, v in enumerate(centres.tolist())])
        for found in having:
            step = 1e-3 * abs(usual) or 1e-3
            moved = _system_at(found, name, usual + step) or _system_at(found, name, usual - step)
            warnings += require_shockable(found.solution, name, moved)
        _require_in_range(having[0], name, [float(values.min()), float(values.max())])
        mean = float(noise.around(usual, _EVEN).mean())
        if abs(mean - usual) > 0.01 * max(abs(usual), float(values.std())):
            warnings.append(
                f"The shocks give {name} a mean of {mean:.4g}, but the plans count on {usual:.4g}."
            )
    return list(dict.fromkeys(warnings))


def _system_at(found: Run, name: str, value: float) -> System | None:
    """None if the Param cannot be set, or not to this value."""
    with suppress(InputError, SolveError):
        system = read_model(found.case.with_values({name: value}).build(found.target))
        return system if system.parameters.get(name) == value else None
    return None


def _require_in_range(found: Run, name: str, values: list[float]) -> None:
    param = found.subject.build().find_component(name)
    for value in values:
        try:
            found.case.with_values({name: value}).declared([found.target])
            if param is not None and value not in param.parent_component().domain:
                raise InputError(f"that is outside its domain, {param.parent_component().domain}")
        except InputError as error:
            raise InputError(
                f"a shock takes {name} to {value:.4g}, but {error}. Make the shocks smaller, "
                "or give them a distribution with low and high"
            ) from None
