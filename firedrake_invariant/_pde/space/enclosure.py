"""Interval arithmetic on a formula, which tells where samples of it could miss something."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from ..._shared.expressions.program import Array, Program
from ..._shared.expressions.special import evaluator

# Gauss rules integrate exp, sin and their like to many digits over this much of their argument,
_SPAN = 4.0
# and a function with a pole over a span that is at most this many times its distance from it.
_SPAN_BY_DISTANCE = 1.0
_TOUCH = 1e-9  # a jump this near to the side of a box, as a share of its width, is on that side


class Enclosure(NamedTuple):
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

    The corners of the boxes are shaped (axis, box). It is infinite at a pole, and zero for
    tabulated data, of which nothing is known.
    """
    if not program.names <= {"input", *_BACKEND}:
        return np.zeros(low.shape[1])
    x = [Enclosure(a, b, np.zeros_like(a)) for a, b in zip(low, high)]
    with np.errstate(all="ignore"):
        [result] = program.run(_BACKEND, [x, list(map(_constant, fixed))])
    return np.where(np.isnan(result.rough), np.inf, result.rough) + np.zeros(low.shape[1])


def _constant(value: float) -> Enclosure:
    return Enclosure(np.array(value, float), np.array(value, float), np.array(0.0))


def _times(a: Array, b: Array) -> Array:
    """Zero times an overflow is zero."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _add(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.low + b.low, a.high + b.high, a.rough + b.rough)


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    if a is b:
        return _image(a, a.distance**2, a.height**2, True)
    products = np.broadcast_arrays(*(_times(x, y) for x in a[:2] for y in b[:2]))
    rough = _times(a.rough, b.height) + _times(b.rough, a.height)
    return Enclosure(np.min(products, axis=0), np.max(products, axis=0), rough)


def _image(a: Enclosure, low: Array, high: Array, is_smooth: Any) -> Enclosure:
    """A smooth function passes on the share of its argument's width that is rough."""
    share = np.where(a.rough > 0, np.fmin(a.rough / a.width, 1), 0.0)
    width = Enclosure(low, high, a.rough).width
    return Enclosure(low, high, _times(width, np.where(is_smooth, share, 1.0)))


def _monotone(function: Callable[[Array], Array], a: Enclosure, is_smooth: Any) -> Enclosure:
    ends = function(a.low), function(a.high)
    return _image(a, np.fmin(*ends), np.fmax(*ends), is_smooth)


def _entire(function: Callable[[Array], Array], a: Enclosure) -> Enclosure:
    return _monotone(function, a, a.width <= _SPAN)


def _slow(function: Callable[[Array], Array], a: Enclosure) -> Enclosure:
    """With singular points at ±i."""
    return _monotone(function, a, a.width <= _SPAN_BY_DISTANCE * np.maximum(a.distance, 1))


def _branched(
    function: Callable[[Array], Array], start: float, end: float, a: Enclosure
) -> Enclosure:
    """Defined between two singular points."""
    a = Enclosure(np.clip(a.low, start, end), np.clip(a.high, start, end), a.rough)
    room = np.fmin(a.low - start, end - a.high)
    return _monotone(function, a, a.width <= _SPAN_BY_DISTANCE * room)


def _reciprocal(a: Enclosure) -> Enclosure:
    has_pole = a.distance == 0
    low = np.where(has_pole, -np.inf, 1 / a.high)
    high = np.where(has_pole, np.inf, 1 / a.low)
    return _image(a, low, high, ~has_pole & (a.width <= _SPAN_BY_DISTANCE * a.distance))


def _abs(a: Enclosure) -> Enclosure:
    return _image(a, a.distance, a.height, _sign(a).rough == 0)


def _cosh(a: Enclosure) -> Enclosure:
    return _image(a, np.cosh(a.distance), np.cosh(a.height), a.width <= _SPAN)


def _sine(shift: float, a: Enclosure) -> Enclosure:
    ends = np.sin(a.low + shift), np.sin(a.high + shift)

    def passes(phase: float) -> Any:
        first, last = ((x + shift - phase) / (2 * np.pi) for x in a[:2])
        return np.ceil(first) <= last

    low = np.where(passes(-np.pi / 2), -1.0, np.fmin(*ends))
    high = np.where(passes(np.pi / 2), 1.0, np.fmax(*ends))
    return _image(a, low, high, a.width <= _SPAN)


def _power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    """A negative base is taken to have an even exponent."""
    logarithm = _branched(np.log, 0, np.inf, _abs(base))
    return _entire(np.exp, _multiply(exponent, logarithm))


def _angle(y: Enclosure, x: Enclosure) -> Enclosure:
    angles = np.broadcast_arrays(*(np.arctan2(b, a) for b in y[:2] for a in x[:2]))
    is_cut = (x.low <= 0) & (y.distance == 0)
    low = np.where(is_cut, -np.pi, np.min(angles, axis=0))
    high = np.where(is_cut, np.pi, np.max(angles, axis=0))
    is_smooth = x.width + y.width <= _SPAN_BY_DISTANCE * np.hypot(x.distance, y.distance)
    return _image(_add(x, y), low, high, is_smooth & ~is_cut)


def _special(name: str, *arguments: Enclosure) -> Enclosure:
    """From samples, with zero among them, where most such functions have their peak."""
    *orders, a = arguments
    places = [a.low, (a.low + a.high) / 2, a.high, np.clip(0, a.low, a.high)]
    values = [evaluator(name)(*(order.low for order in orders), x) for x in places]
    return _image(a, np.fmin.reduce(values), np.fmax.reduce(values), a.width <= _SPAN)


def _steps(function: Callable[[Array], Array], a: Enclosure) -> Enclosure:
    slack = _TOUCH * np.where(np.isfinite(a.width), a.width, 0.0)
    low, high = function(a.low + slack), function(a.high - slack)
    return Enclosure(low, high, high - low)


def _sign(a: Enclosure) -> Enclosure:
    return _steps(np.sign, a)


def _less(compare: Callable[[Array, float], Any], a: Enclosure, b: Enclosure) -> Enclosure:
    """A truth is 1, a falsehood 0, and what may be either is the interval between."""
    excess = Enclosure(b.low - a.high, b.high - a.low, a.rough)
    return _steps(lambda x: 1.0 * compare(x, 0.0), excess)


def _equal(a: Enclosure, b: Enclosure) -> Enclosure:
    """Equality at single points counts for nothing in an integral."""
    holds = 1.0 * ((a.low == b.high) & (a.high == b.low))
    return Enclosure(holds, holds, 0 * holds)


def _logical(combine: Callable[[Array, Array], Array], a: Enclosure, b: Enclosure) -> Enclosure:
    low, high = combine(a.low, b.low), combine(a.high, b.high)
    return Enclosure(low, high, high - low)


def _select(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    both = Enclosure(np.fmin(a.low, b.low), np.fmax(a.high, b.high), a.rough)
    choices = zip(a, b, both._replace(rough=both.width))
    return Enclosure(
        *(
            np.where(condition.low == 1, x, np.where(condition.high == 0, y, either))
            for x, y, either in choices
        )
    )


_BACKEND: dict[str, Callable[..., Enclosure]] = {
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
    "not": lambda a: Enclosure(1 - a.high, 1 - a.low, a.rough),
    "select": _select,
}
