"""Which runs a comparison makes: the user's choices, checked, and defaults for the rest."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

from hscopt import features
from hscopt._paths import FORMULATIONS
from hscopt.control.mesh import SCHEMES, scheme_named
from hscopt.errors import InputError
from hscopt.inputs.profiles import Profile, load_profile, shipped_names
from hscopt.solution.settings import Settings
from hscopt.studies.solvers.analysis import AUTO

# Elements for each shortest delay, so that the mesh looks the same a delay later.
_LADDERS: dict[str, tuple[int | None, ...]] = {"radau": (2, 4, 8, 16, None), "euler": (25, 50, 100, 200)}
_FEWEST_DELAYS, _MOST_DELAYS = 3, 40
_MOST_CHOICES = 100
_LONGEST = 1e6


def problem_set() -> list[str | Path]:
    """The optimised shipped plans, and the problems with known optima."""
    return [*features.shipped().MANAGED, *sorted((FORMULATIONS / "known").glob("[!_]*.py"))]


@dataclass(frozen=True)
class Design:
    """`schemes`, `elements` and `points` are empty if the user left them open.

    Among `elements` None is a mesh refined to `tol`, and among `points` it is what a solve would use.
    """

    profiles: tuple[Profile, ...]
    schemes: tuple[str, ...]
    elements: tuple[int | None, ...]
    tol: float | None
    time_limit: float
    starts: int | None = None
    cpu_time: bool = False
    points: tuple[int | None, ...] = ()

    @classmethod
    def of(
        cls,
        solver: Any,
        scheme: Any,
        elements: Any,
        tol: float | None,
        time_limit: float,
        starts: int | None = None,
        cpu_time: bool = False,
        points: Any = None,
    ) -> "Design":
        if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not 0 < time_limit <= _LONGEST:
            raise InputError(
                f"the time limit is {time_limit}; give seconds, above 0 and up to {_LONGEST:,.0f}"
            )
        schemes = tuple(dict.fromkeys(scheme_named(name).name for name in _listed(scheme, "schemes")))
        meshes = _counts(_listed(elements, "meshes"), "elements", "100,200")
        per_element = _counts(_listed(points, "numbers of points"), "points", "3,6")
        if set(per_element) - {None} and schemes == ("euler",):
            scheme_named("euler", per_element[0])  # refuses them
        profiles = _profiles(_listed(solver, "solvers"))
        design = cls(profiles, schemes, meshes, tol, float(time_limit), starts, cpu_time, per_element)
        list(design.series(design.profiles, 0, 1))  # refuses a mesh, tolerance or count that is out of range
        return design

    def needs_refined_references(self, problems: int) -> bool:
        """To measure convergence, or errors below the default tolerance, a stated optimum is too rough."""
        return problems == 1 or any(self.elements) or (self.tol or 1) < Settings.tol

    def series(
        self, profiles: Sequence[Profile], delays: float, problems: int, several_optima: bool = False
    ) -> Iterator[list[Settings]]:
        """The settings for one problem: a list of meshes for each profile, scheme and number of points.

        Left open, one problem has a ladder of meshes, and the first profile tries Euler too. A set of
        problems is solved to one accuracy. A run has one start, so as to time the solver; but where there
        are several optima that would reward luck, and every solver gets the usual search.
        """
        starts = 1 if self.starts is None and not several_optima else self.starts
        base = min(max(round(delays), _FEWEST_DELAYS), _MOST_DELAYS)
        for number, profile in enumerate(profiles):
            widest = number == 0 and problems == 1 and not self.elements and not self.points
            for scheme in self.schemes or (SCHEMES if widest else ["radau"]):
                ladder = [step and step * base for step in _LADDERS[scheme]] if problems == 1 else [None]
                for points in (self.points if scheme == "radau" else ()) or [None]:
                    options: dict[str, Any] = {"tol": self.tol, "starts": starts, "points": points}
                    meshes = (Settings.of(profile, scheme, n, **options) for n in self.elements or ladder)
                    yield [replace(settings, progress=False) for settings in meshes]


def _listed(given: Any, what: str) -> list[Any]:
    """One value, several, or text with commas between them."""
    if given is None:
        return []
    values: list[Any] = []
    for value in given if hasattr(given, "__iter__") and not isinstance(given, str) else [given]:
        divisible = isinstance(value, str) and not Path(value).is_file()
        values += [part.strip() for part in value.split(",") if part.strip()] if divisible else [value]
    if len(values) > _MOST_CHOICES:
        raise InputError(f"{len(values):,} {what}; a comparison takes up to {_MOST_CHOICES}")
    return values


def _counts(values: list[Any], name: str, example: str) -> tuple[int | None, ...]:
    """Each once and in order, with None for "auto" last."""
    counts = set()
    for value in values:
        if isinstance(value, str):
            word = value.lower()
            if word != AUTO and not re.fullmatch("0|[1-9][0-9]{0,11}", word):
                raise InputError(
                    f'{name} has "{value}"; give whole numbers with no thousands mark, or {AUTO}: '
                    f"{example},{AUTO}"
                )
            value = None if word == AUTO else int(word)
        counts.add(value)
    return tuple(sorted(counts, key=lambda count: math.inf if count is None else count))


def _profiles(names: list[Any]) -> tuple[Profile, ...]:
    default = load_profile(None).name
    shipped = sorted(shipped_names(), key=lambda name: (name != default, not name.startswith("ipopt"), name))
    found: dict[str, Profile] = {}
    for profile in map(load_profile, names or shipped):
        if found.setdefault(profile.name, profile) != profile:
            raise InputError(
                f'two solver profiles are named "{profile.name}"; rename {profile.file or "one"}'
            )
    return tuple(found.values())
