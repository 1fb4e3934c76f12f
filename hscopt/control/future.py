"""What a model's rules say after its horizon ends.

A rule is read on for as long as it answers. Where it stops, as a table does, what it said last holds on.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hscopt.control.clock import Moment
from hscopt.control.pieces import Piece, Trace, merged
from hscopt.control.timeline import Timeline
from hscopt.control.tracing import Rule, Tracer
from hscopt.control.trees import TIME, Data, Leaf, Number, Tree, op, substitute

_PLACES = np.array([0.0731, 0.3819, 0.6180, 0.9437])  # in a cell


class _Unlisted(Tracer):
    """The time set takes no member past its end, so even a single time is asked for with a Clock."""

    def tree_at(self, rule: Rule, time: float) -> Tree | None:
        clock = Moment(time, self.timeline.hair / 2, lambda node: self.tree(node) or TIME).clock
        return self.tree(rule(clock), clock)


class Future:
    """The years from the end of `timeline` to `until`."""

    def __init__(self, model: Any, timeline: Timeline, until: float) -> None:
        self._model, self._end, self.until = model, timeline.end, until
        self.changes: set[float] = set()
        self.held: dict[str, float] = {}  # the rules that stop answering, and when

    def continued(self, name: str, rule: Rule, trace: Trace) -> Trace:
        reach, later = self._reach(rule), list[Piece]()
        if reach > self._end:
            tracer = _Unlisted(self._model, None, Timeline(self._end, reach))
            later = tracer.trace(rule).pieces
            if later[0].tree is None and trace.pieces[-1].tree is not None:
                reach, later = self._end, []  # as `if t < T else Skip`, which only guards the end
            else:
                self.changes |= tracer.timeline.changes - {self._end, reach}
        if reach < self.until and (later or trace.pieces)[-1].tree is not None:
            self.held[name] = reach
        *pieces, last = merged([*trace.pieces, *later])
        self.changes.update(piece.left for piece in (*pieces, last) if piece.left >= self._end)
        pieces.append(last._replace(right=self.until))
        return replace(trace, pieces=[p._replace(tree=p.tree and _formulas(p.tree)) for p in pieces])

    def _reach(self, rule: Rule) -> float:
        """The time up to which a rule answers."""
        tracer = _Unlisted(self._model, None, Timeline(self._end, self.until))

        def answers(time: float) -> bool:
            try:
                tracer.tree_at(rule, time)
            except Exception:  # the user's code, asked what it was not written for
                return False
            return True

        hair = tracer.timeline.hair
        low, high = self._end + 1000 * hair, self.until
        if not answers(low):
            return self._end
        if answers(high):
            return high
        while high - low > hair / 10:
            middle = (low + high) / 2
            low, high = (middle, high) if answers(middle) else (low, middle)
        return float(np.floor(low * 1e4) / 1e4) if low > self._end + 1e-3 else self._end


def _formulas(tree: Tree) -> Tree:
    """A table keeps its last value. One that ends as an exponential, like `math.exp(-r * t)`, goes on so."""

    def going_on(leaf: Leaf) -> Tree:
        if not isinstance(leaf, Data) or leaf.series.stepwise:
            return leaf
        series = leaf.series
        times = series.lefts[:, None] + (series.rights - series.lefts)[:, None] * _PLACES
        values = series(times)
        rate = float(np.log(values[-1, -1] / values[-1, 0]) / (times[-1, -1] - times[-1, 0]))
        when, level = float(times[-1, 0]), float(values[-1, 0])
        fits = np.isclose(values, level * np.exp(rate * (times - when)), 1e-7, 0)
        if not rate or not fits[-1].all():
            return leaf
        formula = op("*", Number(level), op("exp", op("*", Number(rate), op("-", TIME, Number(when)))))
        return formula if fits.all() else op("if", op("<", TIME, Number(when)), leaf, formula)

    return substitute(tree, going_on, keep_names=True)
