"""The best path from every start of a grid, and what changes between neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product

from hscopt.studies.batch.progress import Meter
from hscopt.studies.phase.explorer import Explorer, Failure, Path
from hscopt.studies.phase.thresholds import Line, Release, Threshold, UnlocatedError, may_differ

Cell = tuple[float, ...]


@dataclass
class Grid:
    explorer: Explorer
    levels: dict[str, list[float]]
    found: dict[Cell, Path | Failure] = field(default_factory=dict)
    thresholds: list[Threshold] = field(default_factory=list)
    releases: list[Release] = field(default_factory=list)
    unlocated: list[str] = field(default_factory=list)

    def explore(self, meter: Meter) -> None:
        cells = list(product(*self.levels.values()))
        meter.begin("Solving from each start", 0, len(cells))
        steps = [
            step for axis in range(len(self.levels)) for line in self._lines(axis) for step in pairwise(line)
        ]
        before = {after: cell for cell, after in steps}
        for cell in cells:
            near = [self.found[before[cell]]] if cell in before else []
            levels = dict(zip(self.levels, cell, strict=True))
            self.found[cell] = self.explorer.best(levels, [path for path in near if isinstance(path, Path)])
            meter.advance(1)
        self._exchange(steps)
        lines = [(axis, line) for axis in range(len(self.levels)) for line in self._lines(axis)]
        meter.begin("Locating thresholds", 0, len(lines))
        for axis, cells in lines:
            self._examine(Line(self.explorer, list(self.levels)[axis]), cells, releases=axis == 0)
            meter.advance(1)

    @property
    def paths(self) -> list[Path]:
        return [path for path in self.found.values() if isinstance(path, Path)]

    def _lines(self, axis: int) -> Iterator[list[Cell]]:
        ranges = list(self.levels.values())
        for others in product(*ranges[:axis], *ranges[axis + 1 :]):
            yield [(*others[:axis], level, *others[axis:]) for level in ranges[axis]]

    def _exchange(self, steps: list[tuple[Cell, Cell]]) -> None:
        """A start takes a neighbour's branch where that is better, and then offers it on."""
        line, pending = Line(self.explorer, ""), [*steps, *((after, cell) for cell, after in steps)]
        directed = list(pending)
        while pending:
            source, cell = pending.pop()
            offered, own = self.found[source], self.found[cell]
            doubtful = isinstance(offered, Path) and isinstance(own, Path) and may_differ(offered, own)
            if doubtful and (better := line.bettered(own, offered)):  # type: ignore[arg-type]
                self.found[cell] = better
                pending += [step for step in directed if step[0] == cell and step[1] != source]

    def _examine(self, line: Line, cells: list[Cell], releases: bool) -> None:
        branch: list[Path] = []  # the paths since the last threshold or failure
        for path in (self.found[cell] for cell in cells):
            if not isinstance(path, Path):
                self._releases(line, branch * releases)
                branch = []
                continue
            try:
                crossed = line.thresholds(branch[-1], path) if branch and may_differ(branch[-1], path) else []
            except UnlocatedError as error:
                self.unlocated.append(f"a threshold of {line.state} could not be located: {error}")
                self._releases(line, branch * releases)
                branch, crossed = [], []
            for threshold in crossed:
                self._releases(line, [*branch, threshold.below] * releases)
                if releases:
                    self._jumps(threshold)
                branch = [threshold.above]
            self.thresholds += crossed
            branch.append(path)
        self._releases(line, branch * releases)

    def _jumps(self, threshold: Threshold) -> None:
        """A control that is on a bound on just one side of a threshold."""
        for own, other in ((threshold.below, threshold.above), (threshold.above, threshold.below)):
            for control, (side, bound, _) in own.rests.items():
                if not _shares(other, control, side):
                    below = own is threshold.below
                    self.releases.append(
                        Release(threshold.state, threshold.levels, control, side, bound, below)
                    )

    def _releases(self, line: Line, branch: list[Path]) -> None:
        branch = list(dict.fromkeys(branch))
        for paths in (branch, branch[::-1]):
            for index, (held, free) in enumerate(pairwise(paths)):
                for control, (side, _, _) in held.rests.items():
                    if not _shares(free, control, side):
                        known = [p for p in paths[max(index - 1, 0) : index + 1] if _shares(p, control, side)]
                        try:
                            self.releases.append(line.release(control, known, free))
                        except UnlocatedError as error:
                            self.unlocated.append(f"where {control} leaves its bound is not known: {error}")


def _shares(path: Path, control: str, side: str) -> bool:
    return control in path.rests and path.rests[control].side == side
