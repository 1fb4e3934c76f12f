"""How to solve: the solver, the scheme, the mesh and the accuracy asked for."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hscopt.control.mesh import RADAU, Scheme, check_elements, scheme_named
from hscopt.errors import InputError
from hscopt.inputs.profiles import Profile, load_profile
from hscopt.inputs.values import number, whole

MOST_STARTS = 1000


@dataclass(frozen=True)
class Settings:
    """Without `elements` the mesh is refined until the objective is within `tol`, relatively."""

    profile: Profile = field(default_factory=lambda: load_profile(None))
    scheme: Scheme = RADAU
    elements: int | None = None
    tol: float = 1e-6
    starts: int | None = None  # None leaves the effort of the search to us
    points: int | None = None  # in an element; None leaves them to us, on a mesh that is left to us
    infinite: bool = False  # whether a study's subject goes on for ever; not what its `build` solves
    # These two cannot change a solution, and so are no part of what identifies it.
    time_limit: float | None = field(default=None, repr=False, compare=False)
    progress: bool = field(default=True, repr=False, compare=False)

    @classmethod
    def of(
        cls,
        solver: str | Path | Profile | None = None,
        scheme: str = "radau",
        elements: int | None = None,
        tol: float | None = None,
        verbose: bool = False,
        starts: int | None = None,
        time_limit: float | None = None,
        points: int | None = None,
        infinite: bool = False,
    ) -> "Settings":
        """Settings from the options that users give."""
        method = scheme_named(scheme, points)
        if elements is not None:
            elements = check_elements(elements, method)
        if tol is None:
            tol = 1e-2 if method.order == 1 else 1e-6 if elements is None else 1e-4
        if isinstance(tol, bool) or not isinstance(tol, int | float) or not 1e-10 <= tol <= 0.1:
            raise InputError(f"tol is {tol}; give a relative tolerance from 1e-10 to 0.1")
        starts = None if starts is None else whole(starts, "--starts", 1, MOST_STARTS)
        time_limit = None if time_limit is None else number(time_limit, "--time-limit", above=0)
        points = None if points is None else len(method.points)
        if not isinstance(infinite, bool):
            raise InputError(f"infinite is {infinite!r}; give True or False")
        profile = load_profile(solver, verbose)
        return cls(profile, method, elements, float(tol), starts, points, infinite, time_limit)

    @property
    def refines(self) -> bool:
        """Whether the mesh is refined where it needs to be, and not fixed or uniform."""
        return self.elements is None and self.scheme.order > 1

    @property
    def path_limit(self) -> float:
        """For states and constraints, which converge more slowly between the nodes than the objective."""
        return min(self.tol ** (2 / 3), 0.1)

    @property
    def optimality_limit(self) -> float:
        """For the optimality conditions: an error in them costs its square in the objective."""
        return self.tol**0.5

    def describe(self) -> dict[str, Any]:
        return {
            "solver": self.profile.name,
            "solver_backend": self.profile.backend,
            "solver_options": self.profile.options,
            "scheme": self.scheme.name,
            "elements": self.elements,
            "points": self.points,
            "tol": self.tol,
            "starts": self.starts,
        } | ({"infinite": True} if self.infinite else {})
