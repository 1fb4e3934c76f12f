"""The columns and linear rows by which a Transcription carries the lags that are means over a density.

Were such a lag substituted out, each of its terms would meet all the others in the Hessian.
"""

from typing import Any

import numpy as np
from scipy import sparse

from hscopt.control.lag_maps import at_points
from hscopt.control.lags import Spread
from hscopt.control.mesh import Mesh
from hscopt.control.polynomials import Array
from hscopt.solution.problem import Problem


class Memory:
    """Its columns follow those of the paths, and are `matrix @ (all columns up to its last) + offset`.
    For each such lag they are the moments of its source, and then its own `values`."""

    def __init__(self, problem: Problem, mesh: Mesh, paths: dict[str, slice], first: int) -> None:
        self.values: dict[str, Array] = {}
        self.sources: list[str] = []  # by column
        self._rounds, parts = 0, []
        times, offsets = [np.zeros(0)], [np.zeros(0)]
        for path in (path for path in problem.lags if isinstance(path.lag, Spread)):
            found, source = (
                at_points(mesh, path.lag, problem.system.paths[path.source].kind),
                paths[path.source],
            )
            own = first + len(self.sources) + np.arange(len(found.ends) + len(mesh.times))
            matrix = sparse.vstack([found.moments, found.weights], format="csr")
            parts.append((matrix, np.r_[source.start : source.stop, own][matrix.indices]))
            self.values[path.name], self._rounds = own[len(found.ends) :], max(self._rounds, found.levels + 1)
            self.sources += [path.source] * len(own)
            times += [found.ends, mesh.times]
            offsets += [0 * found.ends, found.combine @ problem.inherited(path, found.samples)]
        self.columns = slice(first, first + len(self.sources))
        self.times, self.offset = np.concatenate(times), np.concatenate(offsets)
        self._parts = parts

    def matrix(self, width: int) -> Any:
        return sparse.vstack(
            [sparse.csr_array((m.data, at, m.indptr), shape=(m.shape[0], width)) for m, at in self._parts],
            format="csr",
        )

    def fill(self, x: Array) -> None:
        """Set its columns of x from the paths'."""
        matrix = self.matrix(len(x)) if self._rounds else None
        for _ in range(self._rounds):
            x[self.columns] = matrix @ x + self.offset

    def multipliers(self, gradient: Array) -> Array:
        """Those of its rows that cancel a gradient on its columns."""
        among, found = self.matrix(len(gradient))[:, self.columns].T, np.zeros(len(self.offset))
        for _ in range(self._rounds):
            found = among @ found - gradient[self.columns]
        return found
