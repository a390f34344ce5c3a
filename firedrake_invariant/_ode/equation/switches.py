"""Where an equation jumps, has a kink, could hide a pulse, or reaches the edge of its domain."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Literal, NamedTuple

import sympy as sp

from ..._shared.expressions.formulas import STAIRS
from ..._shared.expressions.singularities import BORDERS, DIVISORS
from ..._shared.expressions.table import Tabulated
from ..._shared.inputs.notation import real_symbols
from ..._shared.numerics.enclosure import HIGH_POWER, Enclosure
from .jet import Jet
from .phases import frequencies
from .solved import solved_for_slopes

_JUMPS = (sp.sign, sp.Heaviside, sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.floor, *STAIRS, Tabulated)
_WITH_MODE = ("JUMP", "STAIR", "STAIR_TOP", "EDGE")


class Switch(NamedTuple):
    """An adaptive element ends where `function` of z is zero.

    JUMP   `sign`, `Heaviside` or an inequality. Its mode stands for the sign of `function`.
    EDGE   `function` stands under a root. Its mode is −1 while the solution rests where it is 0.
    STAIR  u − m for `floor(u)`, whose mode m stands for it. STAIR_TOP, m + 1 − u, follows it.
    KINK   `Abs`, `Min` or `Max`.
    BORDER  a branch cut, or the end of the domain of a function other than a root.
    POLE   a divisor that depends on t alone. No element ends on it, nor passes it if it is a pole.
    DIVISOR  one that holds the state. No element passes a dip of it that hides a pole or a pulse.
    """

    kind: Literal["JUMP", "STAIR", "STAIR_TOP", "EDGE", "KINK", "BORDER", "POLE", "DIVISOR"]
    function: sp.Expr


@dataclass(frozen=True)
class Switches:
    """The switches of some residuals, and those residuals with a mode in place of each jump.

    The parameters of `jet` end with the modes: one for each switch up to the last EDGE.
    A mode is a parameter that says which side of a switch the solution is on.
    `delicate` are the entries whose relative error matters, as they are under a root or logarithm.
    `functions` are all the functions and powers in the residuals, but for low whole powers.
    """

    jet: Jet
    residuals: tuple[sp.Expr, ...]
    found: tuple[Switch, ...]
    modes: tuple[sp.Symbol, ...]
    delicate: frozenset[int]
    functions: frozenset[sp.Expr]
    reciprocal_masses: tuple[sp.Expr, ...]

    @cached_property
    def terms(self) -> Enclosure | None:
        """The terms of each residual that could hide a pulse, then the reciprocal masses."""
        if not self.functions and not self.reciprocal_masses:
            return None
        functions = set(self.functions)
        terms = [
            sp.Add(*(x for x in sp.Add.make_args(residual) if x.has_xfree(functions)))
            for residual in self.residuals
        ]
        jet = self.jet
        exprs = [*terms, *self.reciprocal_masses]
        enclosure = Enclosure([jet.z, jet.v, jet.p], exprs, checks_tails=not jet.is_large)
        return enclosure if enclosure.has_checks else None

    @cached_property
    def switching_entries(self) -> frozenset[int]:
        """The entries of the state on which a jump or a kink depends."""
        kinds = ("JUMP", "STAIR", "KINK")
        return switching_entries(self.jet, (s.function for s in self.found if s.kind in kinds))

    @cached_property
    def frequencies(self) -> dict[int, sp.Expr]:
        """For each entry that is in a periodic function, how fast it turns their phases."""
        return frequencies(self.jet, self.functions)

    @cached_property
    def frequency_bounds(self) -> Enclosure | None:
        exprs = [self.frequencies.get(i, sp.S.Zero) for i in range(len(self.jet.v))]
        return Enclosure([self.jet.z, (), self.jet.p], exprs) if self.frequencies else None

    @cached_property
    def weights(self) -> tuple[sp.Symbol, ...]:
        """Row scalings of the residuals, which keep `delicate` entries accurate under pivoting."""
        is_pivoted = len(self.jet.v) > 1 and not self.jet.is_large
        return real_symbols("w", len(self.residuals)) if self.delicate and is_pivoted else ()

    @cached_property
    def _edges(self) -> dict[sp.Expr, sp.Symbol]:
        return {s.function: mode for s, mode in zip(self.found, self.modes) if s.kind == "EDGE"}

    def with_edges(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with each root zero while the solution rests on its edge."""
        if not (edges := self._edges):
            return expr
        return expr.replace(
            lambda e: _is_root(e) and e.base in edges,
            lambda e: sp.Piecewise((e, edges[e.base] > 0), (0, True)),
        )


@lru_cache(maxsize=256)
def find_switches(jet: Jet, residuals: tuple[sp.Expr, ...]) -> Switches:
    """The switches that depend on z alone. Those with a slope are left to the error control."""
    jumps: list[Switch] = []
    known: dict[sp.Expr, sp.Symbol] = {}

    def is_of_z(expr: sp.Expr) -> bool:
        return bool(jet.indices_in(expr, "z")) and not jet.indices_in(expr, "v")

    def is_jump(e: sp.Basic) -> bool:
        return isinstance(e, _JUMPS) and is_of_z(e)

    def with_mode(e: sp.Basic) -> sp.Basic:
        if isinstance(e, Tabulated) or e.func in STAIRS:
            floors = e.by_piece() if isinstance(e, Tabulated) else STAIRS[e.func](*e.args)
            return floors.replace(lambda x: isinstance(x, sp.floor) and is_of_z(x), with_mode)
        if isinstance(e, sp.floor):
            if e not in known:
                m = known[e] = _mode(len(jumps))
                jumps.extend(
                    [Switch("STAIR", e.args[0] - m), Switch("STAIR_TOP", m + 1 - e.args[0])]
                )
            return known[e]
        sign, function = _signed(_argument(e))
        if function not in known:
            known[function] = _mode(len(jumps))
            jumps.append(Switch("JUMP", function))
        mode = sign * known[function]
        return e.func(mode, 0) if e.is_Relational else e.func(mode, *e.args[1:])

    # `replace` works from the inside out, so a function holds only the modes before its own.
    frozen = {e: e.replace(is_jump, with_mode) for e in dict.fromkeys(residuals + jet.equations)}
    residuals, equations = (tuple(frozen[e] for e in x) for x in (residuals, jet.equations))
    everything = sp.Tuple(*residuals, *(s.function for s in jumps))
    atoms = everything.atoms(sp.Pow, sp.Function, sp.Min, sp.Max)
    functions = frozenset(e for e in atoms if not _is_low_power(e))
    masses = tuple(sorted(_reciprocal_masses(equations, jet), key=sp.default_sort_key))
    parts = {*functions, *masses}
    others = [s for s in dict.fromkeys(_continuous(parts, jet)) if is_of_z(s.function)]
    found = (*jumps, *others)
    modes = tuple(_mode(k) for k, s in enumerate(found) if s.kind in _WITH_MODE)
    arguments = [e.base for e in parts if e.is_Pow and not e.exp.is_integer]
    arguments += [e.args[0] for e in parts if isinstance(e, sp.log)]
    delicate = vanishing_entries(jet, arguments)
    jet = Jet(jet.orders, jet.p + modes, equations) if modes else jet
    return Switches(jet, residuals, found, modes, delicate, functions, masses)


def switching_entries(jet: Jet, exprs: Iterable[sp.Expr]) -> frozenset[int]:
    return frozenset(k - 1 for expr in exprs for k in jet.indices_in(expr, "z") if k)


def vanishing_entries(jet: Jet, exprs: Iterable[sp.Expr]) -> frozenset[int]:
    """The entries of the state that are a factor of one of `exprs`."""
    factors = {f.as_base_exp()[0] for expr in exprs for f in sp.Mul.make_args(expr)}
    return frozenset(i for i, z in enumerate(jet.z[1:]) if z in factors)


def _continuous(parts: set[sp.Expr], jet: Jet) -> Iterator[Switch]:
    """The edges, then the kinks and borders, then the poles."""

    def atoms(*kinds: type) -> list[sp.Expr]:
        return sorted((e for e in parts if isinstance(e, kinds)), key=sp.default_sort_key)

    guarded = sp.Tuple(*atoms(sp.Piecewise)).atoms(sp.Pow)  # a `Piecewise` guards those
    for power in atoms(sp.Pow):
        if _is_root(power) and not power.base.is_nonnegative and power not in guarded:
            yield Switch("EDGE", power.base)
    for e in atoms(sp.Abs, sp.Min, sp.Max):
        differences = [a - b for a, b in combinations(e.args, 2)] or e.args
        yield from (Switch("KINK", _signed(x)[1]) for x in differences)
    for e in atoms(*BORDERS):
        function = BORDERS[e.func](*e.args)
        # The tolerance keeps an entry under a logarithm clear of zero.
        if not function.is_positive and not (e.func == sp.log and function in jet.z):
            yield Switch("BORDER", function)
    for e in atoms(sp.Pow, *DIVISORS):
        yield from _divisor(e, jet)


def _divisor(e: sp.Expr, jet: Jet) -> Iterator[Switch]:
    base, k = e.args if e.is_Pow else (DIVISORS[e.func](*e.args), sp.S.NegativeOne)
    if k.is_nonnegative or jet.indices_in(k, "z") or jet.indices_in(k, "v"):
        return
    # Where the power is a parameter, its value decides.
    function = sp.Piecewise((_signed(base)[1], k < 0), (1, True))
    if any(jet.indices_in(base, "z")):
        if not (base.is_positive and base.has(sp.exp, sp.cosh)):  # that one's dip is a pulse
            yield Switch("DIVISOR", function)
    elif not (k + 1).is_positive and not base.is_positive:
        yield Switch("POLE", function)


def _reciprocal_masses(equations: tuple[sp.Expr, ...], jet: Jet) -> set[sp.Expr]:
    """1 / m for each factor m of a slope, as in m y' = f, or of a mass matrix's determinant.

    A narrow dip of m is a pulse of 1 / m, and a zero of m is a pole.
    """
    masses: list[sp.Expr] = []
    for equation in equations:
        slopes = [jet.v[k] for k in jet.indices_in(equation, "v")]
        for v in slopes:
            terms = sp.Add(*(term for term in sp.Add.make_args(equation) if term.has(v)))
            factors = sp.Mul.make_args(terms.diff(v)) if jet.indices_in(terms, "z") else ()
            # A term that couples two slopes, as in a double pendulum, may pass zero freely.
            masses += [x for x in factors if len(slopes) == 1 or x.has(jet.z[0])]
    if not jet.is_large and (solved := solved_for_slopes(Jet(jet.orders, jet.p, equations))):
        masses += [x for determinant in solved[1] for x in sp.Mul.make_args(determinant)]
    return {
        1 / x
        for x in masses
        if jet.indices_in(x, "z") and not jet.indices_in(x, "v") and (1 / x).is_Pow
    }


def _argument(jump: sp.Basic) -> sp.Expr:
    return jump.lhs - jump.rhs if jump.is_Relational else jump.args[0]


def _signed(expr: sp.Expr) -> tuple[int, sp.Expr]:
    """`expr` as ± a function, so that it and its negative share one."""
    return (-1, -expr) if expr.could_extract_minus_sign() else (1, expr)


def _is_low_power(expr: sp.Expr) -> bool:
    """Whether this is a low power, such as large systems hold by the thousand."""
    return bool(expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp.p < HIGH_POWER)


def _is_root(expr: sp.Basic) -> bool:
    return bool(expr.is_Pow and expr.exp.is_positive and not expr.exp.is_integer)


def _mode(k: int) -> sp.Symbol:
    return sp.Symbol(f"_mode{k}", real=True)
