"""A conservative proof that an expression is monotone in one parameter on (0, infinity)."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from netiqc.arrays import Floats
from netiqc.model.expressions.cells import Cells
from netiqc.model.expressions.expression import Node, Values, evaluate
from netiqc.model.expressions.parameters import Parameters


class _Trend(NamedTuple):
    """What is proved of a function, element by element. False means only "not proved"."""

    rises: Any  # never decreases
    falls: Any  # never increases
    above: Any  # >= 0
    below: Any  # <= 0
    nonzero: Any


_YES, _NO = np.True_, np.False_
_UNKNOWN = _Trend(_NO, _NO, _NO, _NO, _NO)


def _negated(a: _Trend) -> _Trend:
    return _Trend(a.falls, a.rises, a.below, a.above, a.nonzero)


def _sum(a: _Trend, b: _Trend) -> _Trend:
    above, below = a.above & b.above, a.below & b.below
    nonzero = (above | below) & (a.nonzero | b.nonzero)
    return _Trend(a.rises & b.rises, a.falls & b.falls, above, below, nonzero)


def _product(a: _Trend, b: _Trend) -> _Trend:
    def rises(f: _Trend, g: _Trend) -> Any:  # f' g >= 0
        return (f.rises & f.falls) | (f.rises & g.above) | (f.falls & g.below)

    return _Trend(
        rises(a, b) & rises(b, a),
        rises(a, _negated(b)) & rises(b, _negated(a)),
        (a.above & b.above) | (a.below & b.below),
        (a.above & b.below) | (a.below & b.above),
        a.nonzero & b.nonzero,
    )


def _reciprocal(a: _Trend) -> _Trend:
    signed = a.nonzero & (a.above | a.below)
    return _Trend(*(signed & fact for fact in (a.falls, a.rises, a.above, a.below, _YES)))


def _call(name: str, parts: list[_Trend]) -> _Trend:
    a = parts[0]
    if name == "min":
        return _negated(_call("max", [_negated(part) for part in parts]))
    if name == "max":
        rises, falls, _, below, nonzero = (
            reduce(np.logical_and, facts) for facts in zip(*parts, strict=True)
        )
        above = reduce(np.logical_or, (part.above for part in parts))
        return _Trend(rises, falls, above, below, nonzero)
    if name == "exp":
        return _Trend(a.rises, a.falls, _YES, _NO, _YES)
    if name == "sqrt":
        return _Trend(*(a.above & fact for fact in a))
    if name == "log":
        positive = a.above & a.nonzero
        return _Trend(positive & a.rises, positive & a.falls, _NO, _NO, _NO)
    if name == "abs":
        rises = (a.above & a.rises) | (a.below & a.falls)
        falls = (a.above & a.falls) | (a.below & a.rises)
        return _Trend(rises, falls, _YES, _NO, a.nonzero)
    return _UNKNOWN


def _constant(value: Floats) -> _Trend:
    return _Trend(
        _YES, _YES, *(f(value, 0) for f in (np.greater_equal, np.less_equal, np.not_equal))
    )


def _trend(node: Node, numbers: Floats, values: Values, moving: Mapping[str, _Trend]) -> _Trend:
    if node.names.isdisjoint(moving):
        return _constant(evaluate(node, numbers, values))
    if node.op == "name":
        return moving[node.text]
    parts = [_trend(part, numbers, values, moving) for part in node.parts]
    if node.op == "negate":
        return _negated(parts[0])
    if node.op == "call":
        return _call(node.text, parts)
    if node.op == "power":  # as exp(exponent * log(base))
        base = node.parts[0]
        logarithm = _call("log", parts[:1])
        if base.names.isdisjoint(moving):
            logarithm = _constant(np.log(evaluate(base, numbers, values)))
        positive = parts[0].above & parts[0].nonzero
        return _Trend(*(positive & fact for fact in _call("exp", [_product(logarithm, parts[1])])))
    result = parts[0]
    for operator, part in zip(node.text, parts[1:], strict=True):
        if operator in "+-":
            result = _sum(result, part if operator == "+" else _negated(part))
        else:
            result = _product(result, part if operator == "*" else _reciprocal(part))
    return result


def are_monotone(tables: list[Cells], name: str, parameters: Parameters, values: Values) -> bool:
    """Whether each cell provably never falls or never rises as the parameter grows from zero."""
    moving = {name: _Trend(_YES, _NO, _YES, _NO, _YES)}
    with np.errstate(all="ignore"):
        for derived, cell in parameters.derived.items():
            if not cell.parameters.isdisjoint(moving):
                [(formula, scope)] = cell.scopes(values)
                moving[derived] = _trend(formula.tree, formula.numbers, scope, moving)
        trends = (
            _trend(formula.tree, formula.numbers, scope, moving)
            for table in tables
            for formula, scope in table.scopes(values)
        )
        return all(np.all(trend.rises | trend.falls) for trend in trends)
