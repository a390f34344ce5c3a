"""The equation as a first-order system in plain real symbols.

All derivations work in these coordinates: z = (t, U_0, U_1, ...), v for the slopes (U_i)_t along
the discrete curve, and p for the equation's parameters.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.flow import derivative
from ..._shared.expressions.program import Array, Program, split
from ..._shared.inputs.notation import real_symbols
from ..._shared.numerics.newton import TINY, Mask, newton
from ..._shared.numerics.sampling import finite_columns, generic_values, probe, random_points
from ..._shared.runtime.work_limit import attempt

MOST_SMALL_ENTRIES = 32  # larger systems have sparse Jacobians, unless they have a frame
MOST_DENSE_ENTRIES = 256  # the limit for every feature that needs a dense Jacobian
SOLVE_SECONDS = 5
NOT_SOLVED = (
    "This needs the equations solved for their highest derivatives, and sympy could not solve "
    "them. Write them in that form."
)


@dataclass(frozen=True)
class Jet:
    """Equations in z, v and p for unknowns of the given orders."""

    orders: tuple[int, ...]
    p: tuple[sp.Symbol, ...]
    equations: tuple[sp.Expr, ...] = ()

    @cached_property
    def is_large(self) -> bool:
        return sum(self.orders) > MOST_SMALL_ENTRIES

    def require_dense(self, what: str, remedy: str) -> None:
        if (size := sum(self.orders)) > MOST_DENSE_ENTRIES:
            raise InputError(
                f"{what} takes at most {MOST_DENSE_ENTRIES} entries of the state, and this system "
                f"has {size}. {remedy}"
            )

    @cached_property
    def z(self) -> tuple[sp.Symbol, ...]:
        return real_symbols("z", 1 + sum(self.orders))

    @cached_property
    def v(self) -> tuple[sp.Symbol, ...]:
        return real_symbols("v", sum(self.orders))

    @cached_property
    def positions(self) -> dict[sp.Symbol, tuple[str, int]]:
        """For each coordinate, which of "z", "v" and "p" holds it, and where."""
        groups = zip("zvp", (self.z, self.v, self.p))
        return {x: (letter, k) for letter, group in groups for k, x in enumerate(group)}

    def indices_in(self, expr: sp.Expr, letter: str) -> list[int]:
        """The indices of those coordinates of "z", "v" or "p" that `expr` holds."""
        positions = (self.positions.get(x, ("", 0)) for x in expr.free_symbols)
        return sorted(k for group, k in positions if group == letter)

    @cached_property
    def node(self) -> tuple[sp.Symbol, ...]:
        """A second copy of z, for a node of the test functions."""
        return real_symbols("n", len(self.z))

    @cached_property
    def blocks(self) -> tuple[range, ...]:
        """For each unknown, the indices in the state of it and its lower derivatives."""
        ends = accumulate(self.orders)
        return tuple(range(end - order, end) for order, end in zip(self.orders, ends))

    @property
    def highest(self) -> list[sp.Symbol]:
        """The slope that is the highest derivative of each unknown."""
        return [self.v[block[-1]] for block in self.blocks]

    @cached_property
    def point(self) -> tuple[sp.Symbol, ...]:
        """t and the unknowns themselves: the space on which a point symmetry acts."""
        return (self.z[0], *(self.z[1 + block[0]] for block in self.blocks))

    @cached_property
    def links(self) -> dict[sp.Symbol, sp.Symbol]:
        """The slope of each field but an unknown's last is, on a solution, the next field."""
        return {self.v[i]: self.z[i + 2] for block in self.blocks for i in block[:-1]}

    @cached_property
    def residuals(self) -> tuple[sp.Expr, ...]:
        """The standard residuals: the equations, then (U_i)_t − U_{i+1}."""
        return (*self.equations, *(slope - field for slope, field in self.links.items()))

    @cached_property
    def explicit(self) -> dict[sp.Symbol, sp.Expr]:
        """Every slope on a solution, as a function of z."""
        highest = self.highest

        def solve() -> dict[sp.Symbol, sp.Expr]:
            options = {"dict": True, "simplify": False, "check": False}
            branches = sp.solve(self.equations, highest, **options)
            return next(
                b
                for b in branches
                if len(b) == len(highest) and not sp.Tuple(*b.values()).has(sp.I)
            )

        solved = attempt(SOLVE_SECONDS, solve, None)
        if solved is None:
            raise InputError(NOT_SOLVED)
        return self.links | solved

    def along_curve(self, expr: sp.Expr) -> sp.Expr:
        """D expr along the discrete curve, which uses the true slopes."""
        return derivative(expr, dict(zip(self.z, (sp.S.One, *self.v))))

    def along_solution(self, expr: sp.Expr) -> sp.Expr:
        """D expr along a solution, where the derivative of U_i is U_{i+1}."""
        result = self.along_curve(expr).xreplace(self.links)
        # With mixed orders, a highest derivative can remain. Only the equation knows it.
        return result.xreplace(self.explicit) if result.has(*self.v) else result

    @cached_property
    def generic_p(self) -> Array:
        return generic_values(self.p)

    @cached_property
    def linearised(self) -> Program:
        """(z, v, p) ↦ the standard residuals and their Jacobian in z and v."""
        return probe([self.z, self.v, self.p], self.residuals, self.z + self.v)

    def slopes(self, z: Array, p: Array, guess: Array | None = None) -> tuple[Array, Mask]:
        """The slopes that satisfy the equation at each column of z, and where they exist."""
        size = len(self.v)
        program = probe([self.z, self.v, self.p], self.residuals, self.v)
        if guess is not None:
            return newton(lambda v: split(program(z, v, p), size), guess)
        slopes, found = self.slopes(z, p, np.zeros_like(z[1:]))
        for value in (1.0, -1.0):
            if not found.all():
                others, found_now = self.slopes(z, p, np.full_like(slopes, value))
                slopes = np.where(found, slopes, others)
                found = found | found_now
        return slopes, found

    def defect(self, z: Array, v: Array, p: Array, floor: float = 0.0) -> Array:
        """How far each column is from satisfying the equation, relative to its terms.

        Coordinates smaller than `floor` count as that large.
        """
        values, jacobian = split(self.linearised(z, v, p), len(self.v))
        with np.errstate(all="ignore"):
            terms = (abs(jacobian) * (abs(np.vstack([z, v])) + floor)).sum(axis=1) + abs(values)
            return np.asarray((abs(values) / (terms + TINY)).max(axis=0))

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Random z in the equation's domain, those near 1 first, with their slopes."""
        moderate = random_points(len(self.z))
        # If the domain holds none of those, it is very small or far away.
        extreme = np.sign(random_points(len(self.z), 400, seed=6))
        extreme *= 10 ** np.random.default_rng(6).uniform(-12, 12, extreme.shape)
        for z in (moderate, extreme):
            v, found = self.slopes(z, self.generic_p)
            regular = finite_columns(self.linearised(z, v, self.generic_p))
            if (usable := regular[found[regular]]).size:
                return z[:, usable], v[:, usable]
        raise InputError(
            "Symmetries are checked at random points, and at none of them could the equation be "
            "solved for its highest derivatives. Shift or rescale it so that its domain is not "
            "so narrow."
        )
