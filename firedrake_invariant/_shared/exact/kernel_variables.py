"""The kernels that some expressions hold, and the fewest variables that stand for them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, reduce

import sympy as sp

from .kernels import Kernel, Power, Root, Variables, rational

BasePower = tuple[Kernel, sp.Rational]  # the power of a kernel of which others are whole powers

_HIGHEST_POWER = 4000  # dense work on a polynomial grows with its degree


def varying_kernels(exprs: Iterable[sp.Expr], variables: Sequence[sp.Symbol]) -> set[Kernel]:
    kernels = {atom.as_base_exp()[0] for atom in atoms_of(exprs, frozenset(variables))}
    return {k for k in kernels if isinstance(k, Kernel) and k.has(*variables)}


def atoms_of(exprs: Iterable[sp.Expr], variables: Variables) -> set[sp.Expr]:
    return {atom for e in set(exprs) for atom in _atoms(rational(e, variables), variables)}


@lru_cache(maxsize=2**14)
def _atoms(expr: sp.Expr, variables: Variables) -> frozenset[sp.Expr]:
    """The symbols and powers of kernels in `expr`, and in the relations of those kernels."""
    base, power = expr.as_base_exp()
    if isinstance(base, Kernel):
        _, value = base.relation(power) or (0, sp.S.One)
        return _atoms(rational(value, variables), variables) | {expr}
    if expr.is_Symbol:
        return frozenset([expr])
    return frozenset().union(*(_atoms(arg, variables) for arg in expr.args))


@lru_cache(maxsize=2**12)
def rate_of(kernel: Kernel, x: sp.Symbol) -> sp.Expr:
    return kernel.rate(x)


def rates_of(atoms: Iterable[sp.Expr], variables: Variables) -> Iterator[sp.Expr]:
    for kernel in {atom.as_base_exp()[0] for atom in atoms if not atom.is_Symbol}:
        yield from (rate_of(kernel, x) for x in kernel.free_symbols & variables)


def generators_of(powers: Iterable[sp.Expr]) -> dict[sp.Expr, BasePower]:
    """For each power of a kernel, the generator of which it is a whole power."""
    exponents = defaultdict(list)
    for kernel, exponent in (power.as_base_exp() for power in powers):
        exponents[kernel].append(exponent)
    return {
        kernel**exponent: (
            kernel,
            _unit(group) if isinstance(kernel, Power) else _unit([1, *group]),
        )
        for kernel, given in exponents.items()
        for group in (_commensurate(given) if isinstance(kernel, Power) else [given])
        for exponent in group
    }


def _commensurate(exponents: Iterable[sp.Rational]) -> list[list[sp.Rational]]:
    """The exponents in groups, each of moderate multiples of one unit."""
    groups: list[list[sp.Rational]] = []
    for exponent in sorted(exponents, key=lambda x: (x.q, abs(x), x)):
        for group in groups:
            if max(map(abs, [*group, exponent])) <= _HIGHEST_POWER * _unit([*group, exponent]):
                group.append(exponent)
                break
        else:
            groups.append([exponent])
    return groups


def _unit(exponents: Iterable[sp.Rational]) -> sp.Rational:
    return reduce(sp.Rational.gcd, map(sp.Rational, exponents), sp.S.Zero)


def outer_first(generator: BasePower) -> tuple[int, bool, str]:
    """A sort key that puts each kernel before those that it holds."""
    kernel, power = generator
    size = sum(1 for _ in sp.preorder_traversal(kernel))
    return -size, not isinstance(kernel, Root), f"{kernel} {power}"
