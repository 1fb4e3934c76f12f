"""A mesh for each draw: the same while they share their controls, and each one's own afterwards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.nlp.symbolic import Array
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.settings import Settings

_FEW_DELAYS = 4


def has_few_delays(problems: Sequence[Problem]) -> bool:
    """Each delay puts kinks at times of its own. A few get edges; many are left to refinement."""
    return len({tuple(problem.delays) for problem in problems}) <= _FEW_DELAYS


def draw_meshes(
    problems: Sequence[Problem],
    layouts: Sequence[Layout],
    date: float,
    settings: Settings,
    kept: Array | None,
) -> list[Mesh]:
    """`layouts` are what each draw asks for. The edges in `kept` are in every mesh, up to the date."""
    if settings.refines:
        layouts = _agreed(layouts, date, settings)
    else:
        layouts = [max(layouts, key=lambda layout: len(layout.grid))] * len(layouts)
    own = [layout.mesh(problem, settings) for layout, problem in zip(layouts, problems, strict=True)]
    early = [mesh.edges[mesh.edges <= date] for mesh in own]
    common = early[0] if kept is None else np.union1d(kept[kept < date], problems[0].system.times)
    common = common[common <= date]
    if settings.refines and has_few_delays(problems):
        for edges in {tuple(p.delays): edges for p, edges in zip(problems, early, strict=True)}.values():
            common = _with(common, edges)
    return [Mesh(mesh.scheme, np.r_[common, mesh.edges[mesh.edges > date]]) for mesh in own]


def _agreed(layouts: Sequence[Layout], date: float, settings: Settings) -> list[Layout]:
    grid = np.unique(np.concatenate([layout.grid[layout.grid <= date] for layout in layouts]))
    switches: list[float] = []
    apart = settings.optimality_limit * np.ptp(layouts[0].grid) / 100
    for time in sorted(time for layout in layouts for time in layout.switches if time < date):
        if not switches or time - switches[-1] > apart:
            switches.append(time)
    return [
        replace(
            layout,
            grid=np.r_[grid, layout.grid[layout.grid > date]],
            switches=(*switches, *(time for time in layout.switches if time > date)),
        )
        for layout in layouts
    ]


def _with(edges: Array, more: Array) -> Array:
    """The edges, and those of `more` that leave no sliver of an element."""
    after = np.clip(edges.searchsorted(more), 1, len(edges) - 1)
    shares = (more - edges[after - 1]) / (edges[after] - edges[after - 1])
    return np.union1d(edges, more[np.abs(shares - 0.5) < 0.49])
