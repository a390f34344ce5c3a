"""An explicit equation as a program, and how the fixed-point iteration goes through its rates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from ..._shared.expressions.listing import Listing, Operation
from ..._shared.expressions.program import Program
from ..._shared.expressions.tape import Tape
from ..._shared.numerics.enclosure import Enclosure, arguments_and_scales
from ..equation.jet import MOST_SMALL_ENTRIES, Jet
from ..equation.solved import solved_for_slopes
from ..forms.form import Form
from ..symmetry.action import Action

_MOST_ENTRIES = 128
_MOST_OPERATIONS = 6000
_KEPT_CLEAR = ("EDGE", "BORDER", "POLE", "DIVISOR")
_MOST_DEPTH = 4  # so that even at degree 3 the Taylor polynomials of `coast` are exact


@dataclass(frozen=True, eq=False)
class Explicit:
    """U_t = f(z, p).

    The outputs of `program`, of (z, p), are the `size` rates; then `edges` functions that must keep
    clear of zero; then the frequency of each of the entries `phases`; then the argument and the
    scale of each function that could hide a pulse. `enclosure` holds the rates, if there are such.
    """

    program: Program
    size: int
    parameters: int
    edges: int = 0
    phases: tuple[int, ...] = ()
    enclosure: Enclosure | None = None

    @cached_property
    def chains(self) -> tuple[tuple[int, ...], ...]:
        """For each entry: itself, the entry that is its slope, and so on up to a driven entry."""
        links: dict[int, int] = {}

        def chain(i: int) -> tuple[int, ...]:
            return (i, *chain(links[i])) if i in links else (i,)

        for i in range(self.size):
            name, _, place = self.program.operations[self.program.outputs[i]]
            if name == "input" and place[0] == 0 and place[1] > 0 and i not in chain(place[1] - 1):
                links[i] = place[1] - 1
                if max(len(chain(k)) for k in links) > _MOST_DEPTH:
                    del links[i]
        return tuple(map(chain, range(self.size)))

    @cached_property
    def reads(self) -> dict[int, frozenset[int]]:
        """For each driven entry, the entries on which its rate depends."""
        found: list[frozenset[int]] = []
        for name, args, place in self.program.operations:
            own = [place[1] - 1] if name == "input" and place[0] == 0 and place[1] > 0 else []
            found.append(frozenset(own).union(*(found[k] for k in args)))
        return {i: found[self.program.outputs[i]] for i, *links in self.chains if not links}

    def groups(self, most: int) -> list[list[int]]:
        """The driven entries in groups that take turns, as in Gauss–Seidel. That needs fewer
        iterations, and is done if at most `most` groups have little work in common."""
        needs = {i: {self.chains[k][-1] for k in read} for i, read in self.reads.items()}
        groups: list[list[int]] = []
        for i in needs:
            free = (g for g in groups if not any(k in needs[i] or i in needs[k] for k in g))
            if (group := next(free, None)) is None:
                groups.append(group := [])
            group.append(i)
            if len(groups) > most:
                return [list(needs)]
        apart = sum(work(self.program.select(group)) for group in groups)
        is_cheap = apart <= 1.2 * work(self.program.select(list(needs))) + 2 * len(needs)
        return groups if is_cheap else [list(needs)]


def work(program: Listing) -> int:
    """Roughly the cost of a program, in multiplications."""
    cheap = {"input": 0, "constant": 0, "add": 1, "mul": 1}
    return sum(cheap.get(operation.name, 20) for operation in program.operations)


@lru_cache(maxsize=256)
def for_fast_path(form: Form) -> Explicit | None:
    """The equation with its outputs for checks, if the fast path can take a whole run of it."""
    jet = form.ode.jet
    if len(jet.v) > _MOST_ENTRIES or form.frame or not form.is_standard or form.ode.kicks:
        return None
    switches = form.switches.found
    if any(s.kind not in _KEPT_CLEAR for s in switches) or not (solved := solved_for_slopes(jet)):
        return None
    edges = [s.function for s in switches] + solved[1]
    equation = _with_checks(jet, [solved[0][v] for v in jet.v], edges, form.switches.frequencies)
    # A larger system whose entries act on themselves is most likely diffusion, and stiff.
    if equation and jet.is_large and any(i in read for i, read in equation.reads.items()):
        return None
    return equation


@lru_cache(maxsize=256)
def for_elements(form: Form, equivariant: bool) -> Explicit | None:
    """The equation with its modes, if collocating it keeps this form's symmetry.

    It does on an element that has been moved, and under an action that is affine, since that maps
    polynomials to polynomials.
    """
    if len(form.ode.state) > MOST_SMALL_ENTRIES or not form.is_standard:
        return None
    if form.frame and not equivariant and not _is_affine(form.frame.action):
        return None
    jet = form.switches.jet
    if any(s.kind == "EDGE" for s in form.switches.found) or not (solved := solved_for_slopes(jet)):
        return None
    program = Program.build([jet.z, jet.p], [solved[0][v] for v in jet.v])
    is_short = len(program.operations) <= _MOST_OPERATIONS
    return Explicit(program, len(jet.v), len(jet.p)) if is_short else None


def _is_affine(action: Action) -> bool:
    z = action.jet.z
    return action.is_projectable and all(
        image.is_polynomial(*z) and not any(image.diff(x).has(*z) for x in z)
        for image in action.images
    )


def _with_checks(
    jet: Jet, rates: list[sp.Expr], edges: list[sp.Expr], frequencies: dict[int, sp.Expr]
) -> Explicit | None:
    tape = Tape([jet.z, jet.p])
    outputs = list(map(tape.lower, rates))
    if len(tape.operations) > _MOST_OPERATIONS:
        return None
    arguments = arguments_and_scales(tape, rates)
    outputs += map(tape.lower, [*edges, *frequencies.values()])
    program = Program.pruned(tape.operations, outputs + arguments)
    # An enclosure lowers the rates onto a tape of its own, which keeps powers whole.
    enclosure = Enclosure([jet.z, (), jet.p], rates) if arguments else None
    return Explicit(program, len(jet.v), len(jet.p), len(edges), tuple(frequencies), enclosure)


def hoisted(program: Listing, stays: set[tuple[int, int]], group: int) -> tuple[Listing, Listing]:
    """What depends only on the inputs `stays`, and the rest, which reads that as input `group`."""
    is_early: list[bool] = []
    is_number: list[bool] = []  # those are left for the compiler to fold
    for name, args, place in program.operations:
        is_early.append(place in stays if name == "input" else all(is_early[k] for k in args))
        is_number.append(name in ("constant", "add", "mul") and all(is_number[k] for k in args))
    late = (op for op, early in zip(program.operations, is_early) if not early)
    wanted = {k for op in late for k in op.args} | set(program.outputs)
    kept = sorted(k for k in wanted if is_early[k] and not is_number[k])
    operations = list(program.operations)
    for place, k in enumerate(kept):
        operations[k] = Operation("input", data=(group, place))
    return Listing.pruned(program.operations, kept), Listing.pruned(operations, program.outputs)
