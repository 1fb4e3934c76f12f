"""An algebraic Pyomo model, compiled once for each expression shape and solved any number of times."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.dae import ContinuousSet

from hscopt.control.conversion import (
    is_number,
    operator_of,
    require_continuous,
    to_tree,
    unhandled,
    unsupported,
)
from hscopt.control.delay import require_discretised_delays
from hscopt.control.stepwise import Stepwise
from hscopt.control.trees import Slot, Tree, Unsupported
from hscopt.errors import InputError
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome, run_solver
from hscopt.nlp.kernel import kernel_of
from hscopt.nlp.program import Block, Point, Program, selection

# A constraint with more slots than this is split into its terms, which then share shapes.
_LONG = 48


class CompiledModel:
    """A Pyomo model without continuous time (a plain NLP, or a discretised one), ready to solve.

    Mutable parameters, bounds and the values of fixed variables are read at each `solve`, so changing
    them costs no compilation. Any other change to the model is noticed, and recompiles.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self._last: Point | None = None
        self._require_handled()
        self._compile()

    def solve(self, profile: Profile | None = None, warm: bool = False) -> Outcome:
        """Solve from the variables' current values (and the last multipliers, if `warm`).

        The last iterate goes back onto the variables. After a success `model.dual` holds the
        derivative of the objective by each constraint's bound, and `model.rc` by each variable's.
        Check `.ok` of the result.
        """
        program = self.program()
        x = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        start = Point(x, self._last.y, self._last.z) if warm and self._last else Point(x)
        outcome = run_solver(program, start, profile)
        outcome.objective *= self._sign
        point = outcome.point
        for variable, value in zip(self.variables, point.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        self._last = point if outcome.ok else None
        for name, owners, values in (("dual", self.constraints, point.y), ("rc", self.variables, point.z)):
            if self.model.component(name) is None:
                self.model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
            suffix = self.model.component(name)
            if suffix.ctype is pyo.Suffix:
                suffix.clear()
                if outcome.ok and values is not None:
                    suffix.update(zip(owners, (-self._sign * values).tolist(), strict=True))
        if not outcome.ok and self.constraints:
            violations = program.violations(point.x)
            if violations.max() > 1e-6:
                name = self.constraints[int(violations.argmax())].name
                outcome.message += f"; constraint {name} is broken by {violations.max():.3g}"
        return outcome

    def program(self) -> Program:
        """The program (always a minimisation) with the model's current parameters and bounds."""
        self._require_handled()
        if self._structure() != self._compiled_for:
            self._compile()
        program = self._program
        inputs = np.array([pyo.value(item) for item in self._inputs], dtype=float)
        for block, (places, sources) in zip(program.blocks, self._refresh, strict=True):
            block.constants.flat[places] = inputs[sources]
        program.lower, program.upper = _bounds(self.variables)
        program.row_lower, program.row_upper = _bounds(self.constraints)
        return program

    def _active(self, ctype: Any) -> list[Any]:
        return list(self.model.component_data_objects(ctype, active=True))

    def _structure(self) -> tuple[list[Any], ...]:
        return (
            [(id(constraint), id(constraint.expr)) for constraint in self._active(pyo.Constraint)],
            [(id(objective.expr), objective.sense) for objective in self._active(pyo.Objective)],
            [id(named.expr) for named in self._named],
            [(variable.fixed, id(variable.domain)) for variable in self._seen],
        )

    def _require_handled(self) -> None:
        if refusal := unhandled(self.model):
            raise InputError(refusal)
        for times in self.model.component_objects(ContinuousSet):
            if "scheme" not in times.get_discretization_info():
                raise InputError(f"the continuous set {times.name} is not discretised; discretise it first")
        require_discretised_delays(self.model)
        for steps in self.model.component_objects(Stepwise, active=True):
            raise InputError(
                f"the Stepwise {steps.name} has no equations, since Pyomo's own transformations do not know "
                "it; discretise the model with hscopt.discretize(model)"
            )

    def _compile(self) -> None:
        objectives = self._active(pyo.Objective)
        if len(objectives) > 1:
            raise InputError(f"the model has {len(objectives)} active objectives; deactivate all but one")
        self._sign = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
        self.constraints = self._active(pyo.Constraint)
        shapes = _Shapes()
        for row, component in [*((0, item) for item in objectives), *enumerate(self.constraints, 1)]:
            try:
                if row == 0 or not shapes.add(component.body, row, _LONG):
                    for term in _terms(component.body if row else component.expr, shapes.named):
                        shapes.add(term, row)
            except (Unsupported, RecursionError) as error:
                cause = error if isinstance(error, Unsupported) else "it is nested too deeply"
                kind = "constraint" if row else "objective"
                raise InputError(f"cannot compile {kind} {component.name}: {cause}") from None
        self.variables, self._inputs = shapes.variables, shapes.inputs
        self._seen = self.variables + [item for item in self._inputs if item.is_variable_type()]
        self._named = list(shapes.named.values())
        # Held so that no later expression can take the id of one that was compiled.
        self._expressions = [item.expr for item in (*self.constraints, *objectives, *self._named)]
        blocks, self._refresh = [], []
        for shape, uses in shapes.uses.items():
            rows, columns, constants, sources = (np.array(part) for part in zip(*uses, strict=True))
            blocks.append(
                Block(
                    kernel_of((shape,), columns.shape[1], constants.shape[1]),
                    selection(columns.astype(int), len(self.variables)),
                    np.zeros(columns.shape),
                    constants.astype(float),
                    selection(rows, 1 + len(self.constraints), np.where(rows == 0, self._sign, 1.0)),
                )
            )
            places = np.flatnonzero(sources >= 0)
            self._refresh.append((places, sources.ravel()[places].astype(int)))
        self._program = Program(blocks, *_bounds(self.variables), *_bounds(self.constraints))
        self._compiled_for = self._structure()
        self._last = None


class _Shapes:
    """Expressions grouped by shape, each with the variables and constants that fill its slots."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.inputs: list[Any] = []
        self.uses: dict[Tree, list[tuple[int, list[int], list[float], list[int]]]] = {}
        self.named: dict[int, Any] = {}
        self._places: dict[int, int] = {}

    def add(self, expression: Any, row: int, limit: float = np.inf) -> bool:
        slots: dict[int, Tree] = {}
        columns: list[int] = []
        constants: list[float] = []
        sources: list[int] = []

        def constant(value: float, source: int) -> Tree:
            constants.append(value)
            sources.append(source)
            return Slot("c", len(constants) - 1)

        def leaf(node: Any) -> Tree:
            if is_number(node):
                return constant(node, -1)
            if id(node) in slots:
                return slots[id(node)]
            if node.is_named_expression_type():
                self.named[id(node)] = node
                slot = to_tree(node.expr, leaf)
            elif node.is_expression_type():
                raise unsupported(node)
            elif node.is_variable_type() and not node.fixed:
                require_continuous(node)
                columns.append(self._place(node, self.variables))
                slot = Slot("z", len(columns) - 1)
            else:
                slot = constant(0.0, self._place(node, self.inputs))
            slots[id(node)] = slot
            return slot

        shape = to_tree(expression, leaf)
        if len(columns) + len(constants) > limit:
            return False
        self.uses.setdefault(shape, []).append((row, columns, constants, sources))
        return True

    def _place(self, node: Any, among: list[Any]) -> int:
        if id(node) not in self._places:
            self._places[id(node)] = len(among)
            among.append(node)
        return self._places[id(node)]


def _terms(expression: Any, named: dict[int, Any]) -> Iterator[Any]:
    """The terms of a sum, looking through names, signs and constant factors. Names go into `named`."""
    if is_number(expression):
        yield expression
        return
    operator = operator_of(expression.__class__)
    if expression.is_named_expression_type():
        named[id(expression)] = expression
        yield from _terms(expression.expr, named)
    elif operator == "+":
        for term in expression.args:
            yield from _terms(term, named)
    elif operator == "neg":
        yield from (-term for term in _terms(expression.args[0], named))
    elif operator == "*" and not is_potentially_variable(expression.args[0]):
        yield from (expression.args[0] * term for term in _terms(expression.args[1], named))
    elif operator in ("*", "/") and not is_potentially_variable(expression.args[1]):
        factor = expression.args[1]
        yield from (t * factor if operator == "*" else t / factor for t in _terms(expression.args[0], named))
    else:
        yield expression


def _bounds(items: list[Any]) -> tuple[Any, Any]:
    pairs = np.array([(item.lb, item.ub) for item in items], dtype=float).reshape(-1, 2)
    missing = np.isnan(pairs)
    return np.where(missing[:, 0], -np.inf, pairs[:, 0]), np.where(missing[:, 1], np.inf, pairs[:, 1])
