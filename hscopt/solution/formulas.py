"""Trees of a System, compiled together. Their numbers stay inputs, so equal shapes compile once."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from hscopt.control.series import Series
from hscopt.control.trees import TIME, Data, Leaf, Literal, Named, Number, Op, Parameter, Slot, Tree, nodes
from hscopt.nlp.kernel import Kernel
from hscopt.nlp.symbolic import Array, Batch, Translator, column, is_kink


class Formulas:
    """Functions of the variables in `slots`. The first two constants are time and the rounding width."""

    def __init__(self, trees: Iterable[Tree], slots: Iterable[Tree] = ()) -> None:
        places: dict[Tree, Tree] = {leaf: Slot("z", place) for place, leaf in enumerate(slots)}
        inputs, numbers = len(places), [0.0, 0.0]
        self.timed = False  # whether a formula changes with time
        self._tables: dict[int, Series] = {}

        def lift(leaf: Leaf) -> Tree:
            if leaf in places:
                return places[leaf]
            slot = Slot("c", 0 if leaf == TIME else len(numbers))
            if isinstance(leaf, Number | Parameter):
                numbers.append(leaf.value)
            elif isinstance(leaf, Data):
                self._tables[len(numbers)], self.timed = leaf.series, True
                numbers.append(0.0)
            elif leaf == TIME:
                self.timed = True
            else:
                raise KeyError(leaf)
            if not isinstance(leaf, Number):
                places[leaf] = slot
            return slot

        named: dict[Tree, Tree] = {}  # an Expression has the same numbers wherever it is used

        def shape(tree: Tree) -> Tree:
            if isinstance(tree, Op):
                return Op(tree.operator, tuple([shape(arg) for arg in tree.args]))
            if isinstance(tree, Named):
                return named.get(tree) or named.setdefault(tree, shape(tree.body))
            return tree if isinstance(tree, Literal) else lift(tree)

        self.shapes = tuple(map(shape, trees))
        self.numbers = np.array(numbers)
        self._code = _compiled(self.shapes, inputs, len(numbers))

    @property
    def kernel(self) -> Kernel:
        return self._code.kernel if self.has_kinks else self._code.exact_kernel

    def kernel_at(self, width: float) -> Kernel:
        """The kernel for one rounding width. Without rounding, a leaner one will do."""
        return self.kernel if width else self._code.exact_kernel

    @property
    def has_kinks(self) -> bool:
        return self._code.has_kinks

    def constants(self, times: Array, width: float = 0.0) -> Array:
        constants = np.empty((len(times), len(self.numbers)))
        constants[:] = self.numbers
        constants[:, 0], constants[:, 1] = times, width
        for place, series in self._tables.items():
            constants[:, place] = series(times)
        return constants

    def __call__(self, z: Array | None, times: Array, width: float = 0.0) -> Array:
        """The values, a row for each time."""
        values = self._code.values if width and self.has_kinks else self._code.exact_values
        if z is None and not self.timed:
            return values(np.zeros((1, 0)), self.numbers[None]).repeat(len(times), axis=0)
        return values(np.zeros((len(times), 0)) if z is None else z, self.constants(times, width))

    def kinks(self, z: Array, times: Array) -> Array:
        """The signed relative distance from each kink or jump in the variables, a row for each time."""
        return self._code.kinks(z, self.constants(times)) if self.has_kinks else np.zeros((len(times), 0))

    def jacobian(self, z: Array, times: Array, width: float = 0.0) -> Array:
        """Indexed by time, formula and variable."""
        kernel = self.kernel_at(width)
        dense = np.zeros((len(times), kernel.outputs, kernel.inputs))
        dense[:, *kernel.jacobian_pattern] = kernel.jacobian(z, self.constants(times, width))
        return dense

    def pulls(self, z: Array, times: Array, width: float, weights: Array) -> tuple[Array, Array]:
        """By time and variable: the slope of the weighted sum of the formulas, and the size of its terms."""
        kernel = self.kernel_at(width)
        weights = weights[:, kernel.jacobian_pattern[0]]
        terms = np.where(weights != 0, kernel.jacobian(z, self.constants(times, width)), 0) * weights
        if not np.isfinite(terms).all():
            terms = np.nan_to_num(terms, posinf=1e100, neginf=-1e100)
        return kernel.by_input(terms), kernel.by_input(np.abs(terms))


class _Code:
    """The functions that shapes compile to, each made when it is first needed."""

    def __init__(self, shapes: tuple[Tree, ...], variables: int, constants: int) -> None:
        self._shapes = shapes
        self._inputs = z, c = ca.SX.sym("z", variables), ca.SX.sym("c", constants)
        self._translate = Translator(lambda slot: (z if slot.group == "z" else c)[slot.place], width=c[1])

    @cached_property
    def _exact(self) -> Any:
        return column(map(self._translate.exact, self._shapes))

    @cached_property
    def _rounded(self) -> Any:
        return column(map(self._translate, self._shapes))

    @cached_property
    def has_kinks(self) -> bool:
        return any(is_kink(node) for shape in self._shapes for node in nodes(shape))

    @cached_property
    def exact_values(self) -> Batch:
        return Batch(self._inputs, self._exact)

    @cached_property
    def values(self) -> Batch:
        return Batch(self._inputs, self._rounded)

    @cached_property
    def kinks(self) -> Batch:
        _ = self._rounded
        return Batch(self._inputs, column(self._translate.switches))

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(*self._inputs, self._rounded)

    @cached_property
    def exact_kernel(self) -> Kernel:
        return Kernel(*self._inputs, self._exact)


_compiled = lru_cache(maxsize=256)(_Code)
