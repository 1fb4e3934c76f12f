"""A System as mathematics, in plain text or LaTeX."""

import re
from collections.abc import Mapping

from hscopt.control.lags import Varying
from hscopt.control.system import NO_LOWER, NO_UPPER, Relation, System
from hscopt.control.trees import (
    ONE,
    TIME,
    ZERO,
    At,
    Data,
    Free,
    Literal,
    Named,
    Now,
    Number,
    Op,
    Parameter,
    Time,
    Total,
    Tree,
    has_time,
    has_variables,
    is_op,
    nodes,
    op,
)
from hscopt.tex import escape

_GREEK = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega "  # noqa: SIM905
    "Gamma Delta Theta Lambda Pi Sigma Phi Psi Omega".split()
)
_LATEX_FUNCTIONS = frozenset({"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "max", "min"})
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
Printed = tuple[str, int]  # the text, and how tightly it binds


def model_text(system: System, symbols: Mapping[str, str], latex: bool = False) -> str:
    """The objective, the constraints and the definitions that they use. `symbols` renames components."""
    return _Printer(system, symbols, latex).model()


class _Printer:
    def __init__(self, system: System, symbols: Mapping[str, str], latex: bool) -> None:
        self.system, self.symbols, self.latex = system, symbols, latex
        self.definitions: dict[str, Tree] = {}
        self.data: dict[Tree, int] = {}

    def pick(self, text: str, latex: str) -> str:
        return latex if self.latex else text

    def model(self) -> str:
        system, lines = self.system, []
        if system.objective is not None:
            lines.append(("maximise" if system.sign < 0 else "minimise", self(system.objective), ""))
        stated = sorted((r for r in system.relations if not r.implied), key=lambda relation: relation.bound)
        rows = [(self.relation(r), self.window(r)) for r in stated] + [
            (self.relation(r), "") for r in system.points
        ]
        for path in system.paths.values():
            if path.steps is not None:
                rows.append((self.variable(path.name, "t") + self.steps(path.steps), ""))
            if path.kind == "lag" and (system.chosen or path.lag.depth > 0):
                past = f"= {self(path.history)}" if isinstance(path.history, tuple) else self.words("given")
                rows.append((f"{self.name(path.source)}(t) {past}", f"t < {self.number(system.start)}"))
        lines += [("" if number else "subject to", *row) for number, row in enumerate(dict.fromkeys(rows))]
        done: list[str] = []
        while pending := [head for head in self.definitions if head not in done]:
            lines.append(
                ("" if done else "where", f"{pending[0]} = {self(self.definitions[pending[0]])}", "")
            )
            done.append(pending[0])
        if self.data:
            lines.append(
                ("", self.words("each data_i(t) is a table made from the formulation's Python code"), "")
            )
        lines.append(("for", self.span(system.start, system.end, True), ""))
        if not self.latex:
            return "\n".join(
                f"{head:<11} {body}" + (f"   for {when}" if when else "") for head, body, when in lines
            )
        body = [
            rf"&\text{{{head}}} && {body}" + (rf", \quad {when}" if when else "")
            for head, body, when in lines
        ]
        return "\\begin{aligned}\n" + " \\\\\n".join(body) + "\n\\end{aligned}"

    def words(self, text: str) -> str:
        return self.pick(text, rf"\text{{ {escape(text)}}}")

    def span(self, start: float, end: float, closed: bool) -> str:
        weak = self.pick("<=", r"\le")
        return f"{self.number(start)} {weak if closed else '<'} t {weak} {self.number(end)}"

    def window(self, relation: Relation) -> str:
        start, end = self.system.start, self.system.end
        spans = [self.span(max(a, start), min(b, end), relation.closed) for a, b in relation.spans]
        if len(spans) > 4:
            spans[2:-1] = [self.words(f"{len(spans) - 3} more spans")]
        return "" if relation.always else ", ".join(spans)

    def relation(self, relation: Relation) -> str:
        at_most, at_least = self.pick("<=", r"\le"), self.pick(">=", r"\ge")
        if isinstance(relation.body, Op) and relation.body.operator == "-" and relation.upper == ZERO:
            return f" {'=' if relation.equality else at_most} ".join(map(self, relation.body.args))
        body = self(relation.body)
        if relation.equality or relation.upper == NO_UPPER:
            return f"{body} {'=' if relation.equality else at_least} {self(relation.lower)}"
        lower = "" if relation.lower == NO_LOWER else f"{self(relation.lower)} {at_most} "
        return f"{lower}{body} {at_most} {self(relation.upper)}"

    def number(self, value: float) -> str:
        text = f"{value:.7g}"
        return (
            re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text).replace("inf", r"\infty")
            if self.latex
            else text
        )

    def name(self, name: str) -> str:
        name = self.symbols.get(name, name)
        if not self.latex:
            return name
        match = re.fullmatch(r"([A-Za-z]+)(?:_(\w{1,3})|(\d+)|\[(.+)\])?", name)
        if not match or (len(match[1]) > 1 and match[1] not in _GREEK and not match[4]):
            return rf"\text{{{escape(name)}}}"
        stem = (
            match[1]
            if len(match[1]) == 1
            else "\\" + match[1]
            if match[1] in _GREEK
            else rf"\text{{{match[1]}}}"
        )
        index = (
            rf"\text{{{escape(match[4])}}}" if match[4] else (match[2] or match[3] or "").replace("_", r"\_")
        )
        return f"{stem}_{{{index}}}" if index else f"{{{stem}}}" if match[1] in _GREEK else stem

    def variable(self, name: str, time: str) -> str:
        path = self.system.paths[name]
        if path.kind == "rate":
            return self.pick(
                f"{self.name(path.source)}'({time})", rf"\dot{{{self.name(path.source)}}}({time})"
            )
        if (source := path.source or name) in self.system.outputs:
            self.definitions.setdefault(f"{self.name(source)}(t)", self.system.outputs[source])
        if path.kind != "lag":
            return f"{self.name(name)}({time})"
        lag = path.lag
        if isinstance(lag, Varying):
            if has_time(lag.delay):
                self.definitions.setdefault(f"{self.name(f'delay[{name}]')}(t)", lag.delay)
            delay = (
                f"{self.name(f'delay[{name}]')}({time})" if has_time(lag.delay) else self(lag.delay, _PRODUCT)
            )
        elif lag.shortest < lag.reach:
            value, law = f"{self.name(source)}({time} - s)", path.delay_name
            return self.pick(
                f"mean({value}, s ~ {law})",
                rf"\mathrm{{E}}_{{s \sim \text{{{escape(law)}}}}}\left[{value}\right]",
            )
        else:
            delay = self.name(path.delay_name) if path.delay_name else self.number(lag.reach)
        return f"{self.name(source)}({time} - {delay})"

    def steps(self, dates: tuple[float, ...]) -> str:
        listed = [self.number(date) for date in dates]
        listed[3:-1] = ["..."] if len(listed) > 5 else listed[3:-1]
        text = f"changes only at t = {', '.join(listed)}" if dates else "is constant"
        return self.pick(" ", "") + self.words(text)

    def __call__(self, tree: Tree, least: int = _SUM) -> str:
        text, binding = self.node(*tree) if isinstance(tree, Op) else self.leaf(tree)
        return text if binding >= least else self.pick(f"({text})", rf"\left({text}\right)")

    def leaf(self, tree: Tree) -> Printed:
        match tree:
            case Number(value) | Literal(value):
                text = self.number(value)
                return text, _SUM if value < 0 else _PRODUCT if " " in text else _ATOM
            case Data():
                return self.name(f"data[{self.data.setdefault(tree, len(self.data) + 1)}]") + "(t)", _ATOM
            case Parameter(name) | Free(name):
                return self.name(name), _ATOM
            case Now(name):
                return self.variable(name, "t"), _ATOM
            case At(name, time):
                return self.variable(name, self.number(time)), _ATOM
            case Total(name):
                start, end = self.number(self.system.start), self.number(self.system.end)
                body = self(self.system.integrals[name], _PRODUCT)
                text = f"integral from {start} to {end} of {body} dt"
                return self.pick(text, rf"\int_{{{start}}}^{{{end}}} {body} \, dt"), _PRODUCT
            case Named(name, definition):
                timed = any(isinstance(node, Time | Now | Data) for node in nodes(tree))
                head = self.name(name) + "(t)" * (timed or name in self.system.outputs)
                self.definitions.setdefault(head, definition)
                return head, _ATOM
        assert tree == TIME
        return "t", _ATOM

    def node(self, kind: str, args: tuple[Tree, ...]) -> Printed:
        if kind == "-":
            return self.node("+", (args[0], op("neg", args[1])))
        if kind == "+":
            terms = [_signed(term) for term in args if not _is_zero(term)]
            text = "".join(
                f" {'-' if minus else '+'} {self(term, _PRODUCT if minus else _SUM)}" for minus, term in terms
            )
            return (text[3:] if text[1:2] == "+" else "-" + text[3:]) if terms else "0", _SUM
        if kind in ("neg", "*", "/") and _signed(Op(kind, args))[0]:
            return "-" + self(_signed(Op(kind, args))[1], _PRODUCT), _SUM
        if kind == "neg":
            return self(_signed(Op(kind, args))[1]), _SUM
        if kind == "*":
            glue = self.pick(" * ", r" \cdot " if isinstance(args[1], Number | Literal) else r" \, ")
            return glue.join(self(arg, _PRODUCT) for arg in args), _PRODUCT
        if kind == "/":
            text = f"{self(args[0], _PRODUCT)} / {self(args[1], _POWER)}"
            return self.pick(text, rf"\frac{{{self(args[0])}}}{{{self(args[1])}}}"), _PRODUCT
        if kind == "^":
            return self(args[0], _ATOM) + self.pick(
                f"^{self(args[1], _ATOM)}", f"^{{{self(args[1])}}}"
            ), _POWER
        if kind in ("<", "<=", "==", "and"):
            signs = {"<": "<", "<=": self.pick("<=", r"\le"), "==": "=", "and": self.words("and")}
            if kind == "<=" and not has_variables(args[0]) and has_variables(args[1]):
                return self.pick(" >= ", r" \ge ").join(map(self, reversed(args))), _SUM
            return f" {signs[kind]} ".join(map(self, args)), _SUM
        if kind == "if":
            test, then, other = map(self, args)
            cases = (
                rf"\begin{{cases}} {then} & \text{{if }} {test} \\ {other} & \text{{otherwise}} \end{{cases}}"
            )
            return self.pick(f"({then} if {test}, else {other})", cases), _ATOM
        inner = ", ".join(map(self, args))
        function = "\\" + kind if kind in _LATEX_FUNCTIONS else rf"\operatorname{{{kind}}}"
        return self.pick(f"{kind}({inner})", rf"{function}\left({inner}\right)"), _ATOM


def _is_zero(tree: Tree) -> bool:
    return any(map(_is_zero, tree.args)) if isinstance(tree, Op) and is_op(tree, "*", "neg") else tree == ZERO


def _signed(tree: Tree) -> tuple[bool, Tree]:
    """Whether a term is negative, and the term without its sign."""
    match tree:
        case Op("neg", (term,)):
            minus, rest = _signed(term)
            return not minus, rest
        case Number(value) if value < 0:
            return True, Number(-value)
        case Op("*" | "/" as operator, (left, right)):
            minus, first = _signed(left)
            return minus, right if operator == "*" and first == ONE else op(operator, first, right)
    return False, tree
