"""Parses the formulas in x, y, z and t of a case, and evaluates them with NumPy or UFL.

A formula becomes a tree of known operations, and is never executed as code.
"""

import ast
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import suggest

Numbers = Any  # a number or an array of them

ROUNDING = 1e-14  # relative: what a few operations lose
NEARLY_WHOLE = 1e-9  # absolute, for a small difference of large numbers
MAX_LENGTH = 10_000
MAX_NESTING = 64
MAX_FLOORS = 512  # of floor and % in space. In a form each is 25 sines, and so many take minutes to compile.
MAX_STACKED = {"floor": 11, "%": 9}  # of them inside each other, before the forms' compiler recurses too deeply
RTOL, ATOL = 1e-9, 1e-14  # of == and !=
Operations = Mapping[str, Callable[..., Any]]
UNARY = ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "sign")
_ARITY = dict.fromkeys(UNARY, 1) | {"floor": 1, "atan2": 2, "hypot": 2, "interp": 3, "min": None, "max": None}
_SYMBOLS = {
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_DEPTH = "z, in a solid"
_HASH, _SCRAMBLE = (10 * math.sqrt(2), 10 * math.sqrt(3), 10 * math.sqrt(7), 10 * math.sqrt(11)), 100_003.0
_TOO_DEEP = f"it is nested too deeply; the limit is {MAX_NESTING} levels. Simplify it"


@dataclass(frozen=True)
class Knots:
    """The corners of a piecewise linear function, which is constant beyond its ends."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def checked(self, x_name: str, y_name: str) -> "Knots":
        """Returns itself, or raises ValueError unless x increases and matches y. The names are for the message."""
        if len(self.x) != len(self.y):
            raise ValueError(
                f"{x_name} has {len(self.x)} entries, but {y_name} has {len(self.y)}. Give both the same number"
            )
        if len(self.x) < 2:
            raise ValueError(f"{x_name} needs two entries or more. For a constant, give a plain number")
        if not np.isfinite(self._array).all():
            raise ValueError(f"{x_name} or {y_name} holds NaN or an infinity. Give finite numbers")
        for before, after in pairwise(self.x):
            if after <= before:
                raise ValueError(
                    f"{x_name} must increase, but {after:.12g} follows {before:.12g}. "
                    "Sort the entries, and let a jump take a short interval"
                )
        return self

    @cached_property
    def _array(self) -> NDArray[np.float64]:
        return np.array([self.x, self.y])

    def at(self, a: Numbers) -> Numbers:
        return np.interp(a, self._array[0], self._array[1])


def slack(a: Numbers) -> Numbers:
    """How far below a whole number `a` may be, and still count as that number. For NumPy and UFL alike."""
    return NEARLY_WHOLE + ROUNDING * abs(a)


def floor(a: Numbers) -> Numbers:
    nearest = np.rint(a)
    return nearest - (a + slack(a) < nearest) + 0.0


def remainder(a: Numbers, b: Numbers) -> Numbers:
    """a − b floor(a/b), which has the sign of b. What rounding leaves of a whole multiple is 0."""
    rest = a - b * floor(np.divide(a, b))
    return np.where(rest * np.sign(b) < ROUNDING * abs(a), 0.0, rest)


Node = float | str | Knots | tuple[Any, ...]  # a number, a variable, the lists of interp, or (operation, operand, ...)


def _comparison(test: Callable[[Numbers, Numbers], Numbers]) -> Callable[[Numbers, Numbers], Numbers]:
    """Wraps a test to give 1 or 0, and NaN if an operand is NaN, so that none can hide in a condition."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _close(a: Numbers, b: Numbers) -> Numbers:
    return np.isclose(a, b, rtol=RTOL, atol=ATOL)


NUMPY: Operations = {
    **{name: getattr(np, name.replace("a", "arc", 1) if name in ("asin", "acos", "atan") else name) for name in UNARY},
    "floor": floor,
    "interp": lambda a, knots: knots.at(a),
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "min": np.minimum,
    "max": np.maximum,
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "%": remainder,
    "**": np.power,
    "<": _comparison(np.less),
    ">": _comparison(np.greater),
    "<=": _comparison(np.less_equal),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(_close),
    "!=": _comparison(lambda a, b: ~_close(a, b)),
    "if": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)),
}


@dataclass(frozen=True, repr=False)
class Expression:
    """A parsed formula."""

    text: str
    tree: Node
    variables: frozenset[str]

    @classmethod
    def parse(cls, text: str, variables: str = "xyzt") -> "Expression":
        """Raises ValueError, with the cause and the fix, for anything outside the language."""
        if len(text) > MAX_LENGTH:
            raise ValueError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Shorten it")
        shown = repr(text if len(text) <= 80 else text[:77] + "...")
        if "^" in text:
            raise ValueError(f"in {shown}: '^' is not a power. Write '**', as in x**2")
        parser = _Parser(variables)
        try:
            with warnings.catch_warnings(action="ignore"):
                syntax = ast.parse(" ".join(text.lower().replace("−", "-").split()), mode="eval")
            if _floors(tree := parser.node(syntax.body, 0)) > MAX_FLOORS:
                raise ValueError(f"floor and % act on x, y or z more than {MAX_FLOORS} times. Use fewer, or interp")
            if _stacked(tree) > 1 + RTOL:
                most = " or ".join(f"{count} of {name}" for name, count in MAX_STACKED.items())
                raise ValueError(f"floor and % are nested too deeply; the limit is {most}. Use fewer, or interp")
            return cls(text, tree, frozenset(parser.used))
        except SyntaxError as error:
            if "too many nested" in error.msg:
                raise ValueError(f"in {shown}: {_TOO_DEEP}") from None
            fix = "Write decimals with a point, and products with *" if "," in text else "Write products with *"
            if text.rstrip().endswith("%"):
                fix = "'%' is a remainder, so write 5 % as 0.05"
            raise ValueError(f"cannot read {shown} as an expression. {fix}, and close every bracket") from None
        except (RecursionError, MemoryError):
            raise ValueError(f"in {shown}: {_TOO_DEEP}") from None
        except (ValueError, OverflowError) as error:
            raise ValueError(f"in {shown}: {error}") from None

    def build(self, operations: Operations, **values: Any) -> Any:
        """Evaluate with the given arithmetic: NumPy's gives numbers, UFL's gives a term of a form."""

        def visit(node: Node) -> Any:
            if isinstance(node, tuple):
                return operations[node[0]](*map(visit, node[1:]))
            if node == _DEPTH:
                return values.get("z", 0.5)
            return values[node] if isinstance(node, str) else node

        with np.errstate(all="ignore"):
            return visit(self.tree)

    def in_space(self) -> tuple["Expression", dict[str, "Expression"]]:
        """The formula with a new variable for each largest part that depends on t alone, and those parts by name."""
        names: dict[Node, str] = {}

        def visit(node: Node) -> Node:
            if _variables(node) == {"t"}:
                return names.setdefault(node, f"t{len(names)}")
            return (node[0], *map(visit, node[1:])) if isinstance(node, tuple) else node

        tree = visit(self.tree)
        parts = {name: Expression(self.text, node, frozenset("t")) for node, name in names.items()}
        return Expression(self.text, tree, _variables(tree)), parts

    def at(self, points: NDArray[np.float64], time: float = 0.0) -> NDArray[np.float64]:
        """The values at `points`, an array whose last axis is (x, y) or (x, y, z)."""
        values = self.build(NUMPY, **dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False)), t=time)
        return np.broadcast_to(np.asarray(values, dtype=float), points.shape[:-1])

    def __repr__(self) -> str:
        return repr(self.text)


def _variables(node: Node) -> frozenset[str]:
    if isinstance(node, tuple):
        return frozenset().union(*map(_variables, node[1:]))
    return frozenset([node] if isinstance(node, str) else [])


def _floors(node: Node) -> int:
    if not isinstance(node, tuple):
        return 0
    return (node[0] in ("floor", "%") and _variables(node) != {"t"}) + sum(map(_floors, node[1:]))


def _stacked(node: Node) -> float:
    """The share of `MAX_STACKED` that the deepest branch takes. Parts in t alone are not compiled."""
    if not isinstance(node, tuple) or _variables(node) == {"t"}:
        return 0.0
    return 1 / MAX_STACKED.get(node[0], math.inf) + max(map(_stacked, node[1:]))


def _apply(operation: str, *operands: Node) -> Node:
    """The tree node for an operation, evaluated at once if it holds no variable."""
    if operation == "if" and isinstance(operands[0], float) and not math.isnan(operands[0]):
        return operands[1] if operands[0] else operands[2]
    if all(isinstance(operand, float | Knots) for operand in operands):
        with np.errstate(all="ignore"):
            return float(NUMPY[operation](*operands))
    return (operation, *operands)


def _combine(operation: str, operands: list[Node]) -> Node:
    """Many operands as a balanced tree, so that a long sum is not a deep one."""
    if len(operands) == 1:
        return operands[0]
    half = (len(operands) + 1) // 2
    left, right = _combine(operation, operands[:half]), _combine(operation, operands[half:])
    if operation == "and":
        return _apply("if", left, _apply("!=", right, 0.0), 0.0)
    if operation == "or":
        return _apply("if", left, 1.0, _apply("!=", right, 0.0))
    return _apply(operation, left, right)


class _Parser:
    """Translates the allowed part of Python's syntax tree, and refuses the rest."""

    def __init__(self, variables: str) -> None:
        self.allowed = list(variables)
        self.used: set[str] = set()

    def node(self, syntax: ast.expr, depth: int) -> Node:
        if depth > MAX_NESTING:
            raise ValueError(_TOO_DEEP)

        def each(*children: ast.expr) -> list[Node]:
            return [self.node(child, depth + 1) for child in children]

        match syntax:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id="pi"):
                return math.pi
            case ast.Name(id=name) if name in self.allowed:
                self.used.add(name)
                return name
            case ast.Name(id=name):
                raise ValueError(f"'{name}' has no meaning here. {suggest(name, [*self.allowed, 'pi'])}")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return _apply("*", -1.0 if isinstance(sign, ast.USub) else 1.0, *each(operand))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return _apply("if", *each(operand), 0.0, 1.0)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = []
                while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, ast.Add | ast.Sub):
                    (term,) = each(syntax.right)
                    terms.append(term if isinstance(syntax.op, ast.Add) else _apply("*", -1.0, term))
                    syntax = syntax.left
                return _combine("+", each(syntax) + terms[::-1])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
                return _apply(_SYMBOLS[type(op)], *each(left, right))
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(op) in _SYMBOLS for op in ops):
                sides = each(left, *rest)
                if len(ops) > 1 and any(isinstance(n, ast.Compare) for side in rest for n in ast.walk(side)):
                    raise ValueError("a chain of comparisons holds another comparison. Join them with 'and'")
                return _combine("and", [_apply(_SYMBOLS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)])
            case ast.BoolOp(op=joiner, values=operands):
                return _combine("and" if isinstance(joiner, ast.And) else "or", each(*operands))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return _apply("if", *each(test, body, otherwise))
            case ast.Call(func=ast.Name(id="interp"), args=[argument, ast.List(elts=x), ast.List(elts=y)], keywords=[]):
                return _apply("interp", *each(argument), _knots(each(*x), each(*y)))
            case ast.Call(func=ast.Name(id="interp")):
                raise ValueError("interp takes a value and two lists in brackets, as in interp(t, [0, 1], [0, 5])")
            case ast.Call(func=ast.Name(id="random"), args=arguments, keywords=[]):
                if "x" not in self.allowed:
                    raise ValueError("random varies in space, and this key may not. Give a number")
                self.used |= {"x", "y"}
                return _random(*each(*arguments))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return _call(name, each(*arguments))
            case ast.Tuple():
                raise ValueError("a comma is not a decimal mark. Write a decimal point, as in 0.3")
        raise ValueError(
            "only numbers, + - * / % **, comparisons, and, or, not, 'a if c else b' and functions fit here"
        )


def _knots(*lists: list[Node]) -> Knots:
    x, y = (tuple(entry for entry in entries if isinstance(entry, float)) for entries in lists)
    if len(x + y) < sum(map(len, lists)):
        raise ValueError("the lists of interp take constants only. Put variables before or around them")
    return Knots(x, y).checked("interp's first list", "its second list")


def _random(*arguments: Node) -> Node:
    """A hash of the patch's whole coordinates, which is uniform from −1 to 1, and the same in NumPy and in a form."""
    size, seed = (*arguments, 0.0)[:2] if arguments else (0.0, 0.0)
    if not (isinstance(size, float) and isinstance(seed, float) and 0 < size < math.inf and len(arguments) <= 2):
        raise ValueError("random takes the size of its patches and perhaps a seed, as in random(0.5, 7)")
    patches = (_apply("floor", _apply("/", axis, size)) for axis in ("x", "y", _DEPTH))
    phases = [_apply("*", factor, term) for factor, term in zip(_HASH, (*patches, seed + 1), strict=True)]
    wave = _apply("sin", _apply("*", _SCRAMBLE, _apply("sin", _combine("+", phases))))
    return _apply("*", 2 / math.pi, _apply("asin", wave))


def _call(name: str, arguments: list[Node]) -> Node:
    if name not in _ARITY:
        raise ValueError(f"there is no function '{name}'. {suggest(name, [*_ARITY, 'random'])}")
    count = _ARITY[name]
    if count is None and len(arguments) >= 2:
        return _combine(name, arguments)
    if len(arguments) != count:
        raise ValueError(
            f"{name} takes {count or '2 or more'} argument(s), not {len(arguments)}. "
            "Commas separate arguments; decimals take a point"
        )
    return _apply(name, *arguments)
