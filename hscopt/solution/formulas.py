"""Trees of a System, compiled together. Their numbers stay inputs, so equal shapes compile once."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from hscopt.control.trees import Tree, substitute
from hscopt.nlp.kernel import Kernel, kernel_of
from hscopt.nlp.symbolic import Array, Batch, Translator, column


class Formulas:
    """Functions of the variables in `slots`. The first two constants are time and the rounding width."""

    def __init__(self, trees: Iterable[Tree], slots: Iterable[Tree] = ()) -> None:
        places = {leaf: ("z", place) for place, leaf in enumerate(slots)}
        inputs = len(places)
        places[("t",)] = ("c", 0)
        numbers = [0.0, 0.0]
        self.timed = False  # whether time itself appears in a formula
        self._sampled: dict[Any, list[tuple[int, int]]] = {}

        def lift(leaf: Tree) -> Tree:
            self.timed |= leaf == ("t",)
            if leaf in places:
                return places[leaf]
            slot = ("c", len(numbers))
            if leaf[0] == "data":
                self._sampled.setdefault(leaf[1], []).append((len(numbers), leaf[2]))
            elif leaf[0] not in ("num", "par"):
                raise KeyError(leaf)
            numbers.append(0.0 if leaf[0] == "data" else leaf[-1])
            if leaf[0] != "num":
                places[leaf] = slot
            return slot

        self.shapes = tuple(substitute(tree, lift) for tree in trees)
        self.numbers = np.array(numbers)
        self._compiled = (self.shapes, inputs, len(numbers))

    @property
    def sampled(self) -> bool:
        return bool(self._sampled)

    @property
    def kernel(self) -> Kernel:
        return _kernel(*self._compiled)

    def kernel_at(self, width: float) -> Kernel:
        """The kernel for one rounding width. Without rounding, a leaner one will do."""
        return self.kernel if width or not self.has_kinks else kernel_of(*self._compiled)

    @property
    def has_kinks(self) -> bool:
        return _translate(*self._compiled)[3] is not None

    def constants(self, times: Array, width: float = 0.0) -> Array:
        constants = np.tile(self.numbers, (len(times), 1))
        constants[:, 0], constants[:, 1] = times, width
        for sampler, pairs in self._sampled.items():
            places, columns = zip(*pairs, strict=True)
            if len(times):
                constants[:, places] = sampler(times)[:, columns]
        return constants

    def __call__(self, z: Array | None, times: Array, width: float = 0.0) -> Array:
        """The values, a row for each time."""
        z = np.zeros((len(times), 0)) if z is None else z
        return _values(*self._compiled)(z, self.constants(times, width))

    def kinks(self, z: Array, times: Array) -> Array:
        """The signed relative distance from each kink or jump in the variables, a row for each time."""
        distances = _translate(*self._compiled)[3]
        return np.zeros((len(times), 0)) if distances is None else distances(z, self.constants(times))

    def jacobian(self, z: Array, times: Array, width: float = 0.0) -> Array:
        """Indexed by time, formula and variable."""
        kernel = self.kernel
        dense = np.zeros((len(times), kernel.outputs, kernel.inputs))
        dense[:, *kernel.jacobian_pattern] = kernel.jacobian(z, self.constants(times, width))
        return dense


@lru_cache(maxsize=256)
def _translate(shapes: tuple[Tree, ...], variables: int, constants: int) -> tuple[Any, Any, Any, Any]:
    slots = {"z": ca.SX.sym("z", variables), "c": ca.SX.sym("c", constants)}
    translate = Translator(lambda leaf: slots[leaf[0]][leaf[1]], width=slots["c"][1])
    outputs = column(map(translate, shapes))
    kinks = Batch(list(slots.values()), column(translate.switches)) if translate.switches else None
    return slots["z"], slots["c"], outputs, kinks


@lru_cache(maxsize=256)
def _kernel(*compiled: Any) -> Kernel:
    return Kernel(*_translate(*compiled)[:3])


@lru_cache(maxsize=256)
def _values(*compiled: Any) -> Batch:
    z, c, outputs, _ = _translate(*compiled)
    return Batch([z, c], outputs)
