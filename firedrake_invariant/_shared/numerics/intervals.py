"""Interval arithmetic on a formula, which tells where samples of it could miss something."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import erf, erfc

from ..expressions.program import Array, Program
from ..expressions.special import evaluator
from ..expressions.table import Table

# Gauss rules integrate exp, sin and their like to many digits over this much of their argument,
_SPAN = 4.0
# and a function with a pole over a span that is at most this many times its distance from it.
_SPAN_BY_DISTANCE = 1.0
_TOUCH = 1e-9  # a jump this near to the side of a box, as a share of its width, is on that side


class Interval(NamedTuple):
    """Bounds on a value in each box, and on the height of the part of it that is not smooth."""

    low: Array
    high: Array
    rough: Array

    @property
    def width(self) -> Array:
        return np.where(self.high > self.low, self.high - self.low, 0.0)

    @property
    def distance(self) -> Array:
        """From zero."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    @property
    def height(self) -> Array:
        return np.maximum(self.high, -self.low)


def roughness(program: Program, low: Array, high: Array, fixed: Array) -> Array:
    """The height of what is not smooth in each box, for a program of x and of fixed values.

    The corners of the boxes are shaped (axis, box). It is infinite at a pole.
    """
    [result] = _enclosed(program, low, high, fixed)
    return np.where(np.isnan(result.rough), np.inf, result.rough) + np.zeros(low.shape[1])


def bounds(program: Program, low: Array, high: Array, fixed: Array) -> tuple[Array, Array]:
    """Bounds from below and from above on each output in those boxes, shaped (output, box)."""
    results = _enclosed(program, low, high, fixed)
    zeros = np.zeros(low.shape[1])
    return np.array([x.low + zeros for x in results]), np.array([x.high + zeros for x in results])


def _enclosed(program: Program, low: Array, high: Array, fixed: Array) -> list[Interval]:
    x = [Interval(a, b, np.zeros_like(a)) for a, b in zip(low, high)]
    with np.errstate(all="ignore"):
        return program.run(_BACKEND, [x, list(map(_constant, fixed))])


def _constant(value: float) -> Interval:
    return Interval(np.array(value, float), np.array(value, float), np.array(0.0))


def _times(a: Array, b: Array) -> Array:
    """Zero times an overflow is zero."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _add(a: Interval, b: Interval) -> Interval:
    return Interval(a.low + b.low, a.high + b.high, a.rough + b.rough)


def _multiply(a: Interval, b: Interval) -> Interval:
    if a is b:
        return _image(a, a.distance**2, a.height**2, True)
    products = np.broadcast_arrays(*(_times(x, y) for x in a[:2] for y in b[:2]))
    rough = _times(a.rough, b.height) + _times(b.rough, a.height)
    return Interval(np.min(products, axis=0), np.max(products, axis=0), rough)


def _image(a: Interval, low: Array, high: Array, is_smooth: ArrayLike) -> Interval:
    """A smooth function passes on the share of its argument's width that is rough."""
    share = np.where(a.rough > 0, np.fmin(a.rough / a.width, 1), 0.0)
    width = Interval(low, high, a.rough).width
    return Interval(low, high, _times(width, np.where(is_smooth, share, 1.0)))


def _monotone(function: Callable[[Array], Array], a: Interval, is_smooth: ArrayLike) -> Interval:
    ends = function(a.low), function(a.high)
    return _image(a, np.fmin(*ends), np.fmax(*ends), is_smooth)


def _entire(function: Callable[[Array], Array], a: Interval) -> Interval:
    return _monotone(function, a, a.width <= _SPAN)


def _slow(function: Callable[[Array], Array], a: Interval) -> Interval:
    """With singular points at ±i."""
    return _monotone(function, a, a.width <= _SPAN_BY_DISTANCE * np.maximum(a.distance, 1))


def _branched(
    function: Callable[[Array], Array], start: float, end: float, a: Interval
) -> Interval:
    """Defined between two singular points."""
    a = Interval(np.clip(a.low, start, end), np.clip(a.high, start, end), a.rough)
    room = np.fmin(a.low - start, end - a.high)
    return _monotone(function, a, a.width <= _SPAN_BY_DISTANCE * room)


def _reciprocal(a: Interval) -> Interval:
    has_pole = a.distance == 0
    low = np.where(has_pole, -np.inf, 1 / a.high)
    high = np.where(has_pole, np.inf, 1 / a.low)
    return _image(a, low, high, ~has_pole & (a.width <= _SPAN_BY_DISTANCE * a.distance))


def _abs(a: Interval) -> Interval:
    return _image(a, a.distance, a.height, _sign(a).rough == 0)


def _cosh(a: Interval) -> Interval:
    return _image(a, np.cosh(a.distance), np.cosh(a.height), a.width <= _SPAN)


def _sine(shift: float, a: Interval) -> Interval:
    ends = np.sin(a.low + shift), np.sin(a.high + shift)

    def passes(phase: float) -> ArrayLike:
        first, last = ((x + shift - phase) / (2 * np.pi) for x in a[:2])
        return np.ceil(first) <= last

    low = np.where(passes(-np.pi / 2), -1.0, np.fmin(*ends))
    high = np.where(passes(np.pi / 2), 1.0, np.fmax(*ends))
    return _image(a, low, high, a.width <= _SPAN)


def _power(base: Interval, exponent: Interval) -> Interval:
    """A negative base is taken to have an even exponent."""
    logarithm = _branched(np.log, 0, np.inf, _abs(base))
    return _entire(np.exp, _multiply(exponent, logarithm))


def _angle(y: Interval, x: Interval) -> Interval:
    angles = np.broadcast_arrays(*(np.arctan2(b, a) for b in y[:2] for a in x[:2]))
    is_cut = (x.low <= 0) & (y.distance == 0)
    low = np.where(is_cut, -np.pi, np.min(angles, axis=0))
    high = np.where(is_cut, np.pi, np.max(angles, axis=0))
    is_smooth = x.width + y.width <= _SPAN_BY_DISTANCE * np.hypot(x.distance, y.distance)
    return _image(_add(x, y), low, high, is_smooth & ~is_cut)


def _special(name: str, *arguments: Interval) -> Interval:
    """From samples, with zero among them, where most such functions have their peak."""
    *orders, a = arguments
    places = [a.low, (a.low + a.high) / 2, a.high, np.clip(0, a.low, a.high)]
    values = [evaluator(name)(*(order.low for order in orders), x) for x in places]
    return _image(a, np.fmin.reduce(values), np.fmax.reduce(values), a.width <= _SPAN)


def _piece(data: tuple[Table, int], number: Interval, a: Interval) -> Interval:
    """Within one piece of a table, from samples. Across several, from all of its knots."""
    table, order = data
    values = [table.piece(order, number.low, x) for x in (a.low, (a.low + a.high) / 2, a.high)]
    is_one = number.low == number.high
    knots = table.piece(order, np.arange(len(table.xs), dtype=float), table.xs)
    low = np.where(is_one, np.fmin.reduce(values), knots.min())
    return _image(a, low, np.where(is_one, np.fmax.reduce(values), knots.max()), is_one)


def _steps(function: Callable[[Array], Array], a: Interval) -> Interval:
    slack = _TOUCH * np.where(np.isfinite(a.width), a.width, 0.0)
    low, high = function(a.low + slack), function(a.high - slack)
    return Interval(low, high, high - low)


def _sign(a: Interval) -> Interval:
    return _steps(np.sign, a)


def _less(
    compare: Callable[[Array, float], NDArray[np.bool_]], a: Interval, b: Interval
) -> Interval:
    """A truth is 1, a falsehood 0, and what may be either is the interval between."""
    excess = Interval(b.low - a.high, b.high - a.low, a.rough)
    return _steps(lambda x: np.where(compare(x, 0.0), 1.0, 0.0), excess)


def _equal(a: Interval, b: Interval) -> Interval:
    """Equality at single points counts for nothing in an integral."""
    holds = 1.0 * ((a.low == b.high) & (a.high == b.low))
    return Interval(holds, holds, 0 * holds)


def _logical(combine: Callable[[Array, Array], Array], a: Interval, b: Interval) -> Interval:
    low, high = combine(a.low, b.low), combine(a.high, b.high)
    return Interval(low, high, high - low)


def _select(condition: Interval, a: Interval, b: Interval) -> Interval:
    both = Interval(np.fmin(a.low, b.low), np.fmax(a.high, b.high), a.rough)
    choices = zip(a, b, both._replace(rough=both.width))
    return Interval(
        *(
            np.where(condition.low == 1, x, np.where(condition.high == 0, y, either))
            for x, y, either in choices
        )
    )


_BACKEND: dict[str, Callable[..., Interval]] = {
    "constant": _constant,
    "undefined": partial(_constant, np.nan),
    "add": _add,
    "mul": _multiply,
    "reciprocal": _reciprocal,
    "root": lambda degree, a: _branched(lambda x: x ** (1 / degree), 0, np.inf, a),
    "pow": _power,
    "exp": partial(_entire, np.exp),
    "sinh": partial(_entire, np.sinh),
    "cosh": _cosh,
    "tanh": lambda a: _monotone(np.tanh, a, a.width <= _SPAN / 2),  # it has poles at ±iπ/2
    "expm1": partial(_entire, np.expm1),
    "log1p": partial(_branched, np.log1p, -1, np.inf),
    "erfc": partial(_entire, erfc),
    "damp": _multiply,
    "place": lambda data, a: _monotone(partial(data[0].place, data[1]), a, True),
    "piece": _piece,
    "erf": partial(_entire, erf),
    "sin": partial(_sine, 0.0),
    "cos": partial(_sine, np.pi / 2),
    "tan": lambda a: _multiply(_sine(0.0, a), _reciprocal(_sine(np.pi / 2, a))),
    "atan": partial(_slow, np.arctan),
    "asinh": partial(_slow, np.arcsinh),
    "log": partial(_branched, np.log, 0, np.inf),
    "acosh": partial(_branched, np.arccosh, 1, np.inf),
    "asin": partial(_branched, np.arcsin, -1, 1),
    "acos": partial(_branched, np.arccos, -1, 1),
    "atanh": partial(_branched, np.arctanh, -1, 1),
    "atan2": _angle,
    "special": _special,
    "abs": _abs,
    "sign": _sign,
    "floor": partial(_steps, np.floor),
    "lt": partial(_less, np.greater),
    "le": partial(_less, np.greater_equal),
    "eq": _equal,
    "and": partial(_logical, np.minimum),
    "or": partial(_logical, np.maximum),
    "not": lambda a: Interval(1 - a.high, 1 - a.low, a.rough),
    "select": _select,
}
