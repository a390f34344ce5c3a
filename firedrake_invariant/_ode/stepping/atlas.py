"""The frames of a run, and when it changes between them.

A frame ends where its cross-section stops being transverse. The loop notices that from an element
in the frame's own coordinates, and the next cross-section is chosen from the moved point, so the
rule is invariant. With symmetry="auto" the run may also take another group, or none for a stretch.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.runtime.work_limit import OutOfTime, limited
from ..forms.form import Form
from ..frames.cross_section import choose_cross_section
from ..frames.frame import Frame
from ..frames.subgroup import best_frame
from ..results.result import Changeable
from ..search.find import symmetries_of
from .budget import Budget
from .diagnosis import LOSES_DIGITS
from .output import Output
from .pilot import Pilot, pilot
from .scheme import invariantised
from .start import start, try_form
from .time_loop.binding import TimeLoop

_NOT_THE_FRAMES_FAULT = ("STICKING", "OUTSIDE_DOMAIN", "UNRESOLVED", "OUT_OF_MEMORY", "OVERFLOWS")
# How many may be searched for during a run. Each search takes seconds.
_MOST_CROSS_SECTIONS = 6
_MOST_GROUPS = 2
_MOST_SHRINKAGE = 50  # the factor by which a frame's edge may shorten a step, before a change
_FIRST_STRETCH = 16  # elements without symmetry, before the frames are tried again
_FIRST_REVIEW = 1000  # elements, before a frame's speed is first compared with a pilot run's
_SLOWEST = 30  # a frame is too slow if it needs more elements than this for each of the pilot's
_REVIEW_SECONDS = 1.0  # after which a frame with costly elements is reviewed, however few they are


class Atlas:
    """Keeps a run supplied with a form. `may_change` is the part of its frame that is open."""

    def __init__(self, loop: TimeLoop, may_change: Changeable, end: float, budget: Budget) -> None:
        self._loop = loop
        self.may_change = may_change
        self._end = end
        self._budget = budget
        self.stats = {"frame_changes": 0, "group_changes": 0, "elements_without_symmetry": 0}
        self._forms: list[Form] = []  # those with a frame, the latest first
        self._failed: set[Form] = set()  # since the last element
        self._searches = {"cross-section": _MOST_CROSS_SECTIONS, "group": _MOST_GROUPS}
        self._stretch = _FIRST_STRETCH
        self._review_after = self._until_review = _FIRST_REVIEW
        self._warnings: dict[str, float] = {}

    def start(self, form: Form, z: Array, slope: Array | None) -> None:
        self._restart_review(z[0])
        try:
            start(self._loop, form, z, slope, self._end)
        except InputError:
            if self.may_change == "none" or form.frame is None:
                raise
            # A resumed run can stand where its first frame has long since ended.
            start(self._loop, _without_frame(form), z, slope, self._end)
            if not any(try_form(self._loop, f, z) for f in self._new_cross_sections(form, z)):
                if self.may_change != "group":
                    raise
                try_form(self._loop, _without_frame(form), z)
        self.first = self._loop.form
        self._note_new_form(z[0], self.first)

    @property
    def elements_to_review(self) -> int | None:
        return self._until_review if self.may_change == "group" else None

    def count(self, elements: int) -> None:
        """Note that the form in use has solved so many more elements."""
        self._failed.clear()
        self._until_review -= elements
        self._since_review += elements
        if self.may_change == "group" and self._loop.form.frame is None:
            self.stats["elements_without_symmetry"] += elements

    def change(self, z: Array) -> bool:
        """Find a way on from the last node, z, where the run has failed. Says if there is one."""
        with self._budget.spending():
            has_changed = self._change(z)
        self._review_clock = time.thread_time()
        return has_changed

    def _change(self, z: Array) -> bool:
        loop = self._loop
        form = loop.form
        failure = loop.failure
        if form.frame is None or failure in _NOT_THE_FRAMES_FAULT:
            return False
        # A scheme with a limit on the shrinkage of its steps stops at the first sign of its frame's
        # end, and could yet go on.
        most_shrinkage = loop.scheme.most_shrinkage
        step = abs(loop.report.step)
        stopped_early = failure == "OUTSIDE_FRAME" and loop.tolerances and most_shrinkage < math.inf
        self._failed.add(form)
        if self.may_change != "none":
            spares = [f for f in self._forms if f.frame and f.frame.group == form.frame.group]
            if self._try(spares, z, form):
                return True
            if (
                stopped_early
                and most_shrinkage < _MOST_SHRINKAGE
                and self._keep_form(form, z, _MOST_SHRINKAGE)
            ):
                return True
            goes_on = self._solution_goes_on(z, step)
            if goes_on and self._try(self._new_cross_sections(form, z), z, form):
                return True
        if stopped_early and self._keep_form(form, z, math.inf):
            return True
        if self.may_change == "group":
            others = chain(self._forms, self._new_groups(form, z)) if goes_on else ()
            # On a given mesh the standard scheme could cross a singularity unseen.
            standard = [_without_frame(form)] if goes_on or loop.tolerances else []
            return self._try(chain(others, standard), z, form)
        if (
            failure == "LOSES_DIGITS"
            and self._keep_form(form, z, math.inf)
            and not loop.scheme.lenient
        ):
            loop.scheme.lenient = True
            self._warnings.setdefault(
                f"{LOSES_DIGITS} The solution may be off by 1e-3 of its size.", z[0]
            )
            return True
        return False

    def review(self, output: Output) -> None:
        """Now and then, return to a frame, or give up one that makes the steps far too short."""
        loop = self._loop
        form = loop.form
        is_overdue = form.frame and time.thread_time() - self._review_clock > _REVIEW_SECONDS
        if self.may_change != "group" or (self._until_review > 0 and not is_overdue):
            return
        z = output.last_node()
        if form.frame is None:
            self._stretch *= 2
            forms = chain(self._forms, () if self._forms else self._new_groups(form, z))
            with self._budget.spending():
                if not self._try(forms, z, form):
                    self._keep_form(form, z, math.inf)
            self._schedule(z[0])
        elif loop.tolerances and self._is_too_slow(z):
            self._try([_without_frame(form)], z, form)
            self._until_review = self._stretch = max(self._stretch, 4 * self._review_after)
        else:
            self._restart_review(z[0])
            if self._until_review <= 0:
                self._until_review = self._review_after = 2 * self._review_after

    def _is_too_slow(self, z: Array) -> bool:
        """Whether the elements since the last review were far shorter than the pilot's."""
        pace = abs(z[0] - self._reviewed_at) / max(self._since_review, 1)
        return self._pilot(z, 100).reach > 100 * self._slowest * pace

    def _restart_review(self, t: float) -> None:
        self._reviewed_at = t
        self._since_review = 0
        self._review_clock = time.thread_time()

    def new_warnings(self) -> list[str]:
        """What the run could not keep to, since this was last asked."""
        messages = [f"From t = {t:.6g}, {message}" for message, t in self._warnings.items()]
        self._warnings.clear()
        return messages

    @property
    def _seconds(self) -> float:
        """For another search. A run with the user's own group has nothing to fall back on."""
        return self._budget.left if self.may_change == "group" else math.inf

    @property
    def _slowest(self) -> float:
        """`_SLOWEST`, allowing for the run's own tolerance and degree."""
        tolerances = self._loop.tolerances
        degree = self._loop.method.degree
        return _SLOWEST * max(
            1, 0.1 * (tolerances.rtol if tolerances else 1) ** (-1 / (degree + 1))
        )

    def _try(self, forms: Iterable[Form], z: Array, old: Form) -> bool:
        """Go on with the first of `forms` that serves at z."""
        for form in forms:
            if form in self._failed:
                continue
            self._failed.add(form)
            with suppress(InputError):
                if try_form(self._loop, form, z):
                    self.stats["frame_changes"] += 1
                    self._note_new_form(z[0], old)
                    return True
        return False

    def _keep_form(self, form: Form, z: Array, most_shrinkage: float) -> bool:
        """Go on with the same form, and let its frame's edge shorten the steps by this factor."""
        served = try_form(self._loop, form, z)
        self._loop.scheme.most_shrinkage = most_shrinkage
        return served

    def _note_new_form(self, t: float, old: Form) -> None:
        """Keep the statistics, the warnings and the list of spare forms after a change at t."""
        loop = self._loop
        form = loop.form
        if self.may_change == "none":
            return
        if (form.frame and form.frame.group) != (old.frame and old.frame.group):
            self.stats["group_changes"] += 1
        if form.frame is None:
            self._warnings.setdefault(
                "no moving frame served, so symmetry='auto' used the standard scheme for a "
                "stretch. See stats['elements_without_symmetry'].",
                t,
            )
        else:
            if old.frame is not None and old.frame.group != form.frame.group:
                self._warnings.setdefault("symmetry='auto' had to change to another group.", t)
            self._forms = [form, *(f for f in self._forms if f != form)]
            has_spare = any(f.frame and f.frame.group == form.frame.group for f in self._forms[1:])
            loop.scheme.most_shrinkage = 1 if has_spare else _MOST_SHRINKAGE
        if form.frame is None or old.frame is None:
            self._schedule(t)

    def _schedule(self, t: float) -> None:
        self._restart_review(t)
        self._until_review = self._review_after if self._loop.form.frame else self._stretch

    def _new_cross_sections(self, form: Form, z: Array) -> Iterator[Form]:
        if form.frame is None or not self._searches["cross-section"] or self._seconds <= 0:
            return
        self._searches["cross-section"] -= 1
        action = form.frame.action
        p = self._loop.p
        known = [f.frame.normalisation for f in self._forms if f.frame]
        with suppress(InputError, OutOfTime):
            path = self._pilot(z, 50).path()
            g, [found] = form.frame.normalisation.solve(z[:, None], p)
            moved = action.program(action.images)(path, (), g, p)
            path = moved if found and np.isfinite(moved).all() else path
            choose = partial(choose_cross_section, action, path, p, besides=known)
            choice = limited(self._seconds, choose)
            yield invariantised(_without_frame(form), Frame(choice.normalisation))

    def _new_groups(self, form: Form, z: Array) -> Iterator[Form]:
        if not self._searches["group"] or self._seconds <= 0:
            return
        self._searches["group"] -= 1
        ode = form.ode
        loop = self._loop
        known = [f.frame.group for f in self._forms if f.frame]
        with suppress(InputError):
            path = self._pilot(z).path()
            moved = loop.method.equivariant
            frame = best_frame(
                ode,
                symmetries_of(ode),
                path,
                loop.p,
                equivariant=moved,
                besides=known,
                seconds=self._seconds,
            )
            yield invariantised(_without_frame(form), frame)

    def _solution_goes_on(self, z: Array, step: float) -> bool:
        """Whether the standard scheme gets well beyond the step from z that has just failed."""
        try:
            ahead = self._pilot(z)
        except InputError:
            return False
        least = 100 * step + 1e-8 * abs(z[0]) if self._loop.tolerances else step
        return not ahead.has_failed or ahead.reach > least

    def _pilot(self, z: Array, elements: int = 2000) -> Pilot:
        form = Form(self._loop.form.ode)
        loop = self._loop
        return pilot(form, z, self._end, loop.p, loop.slope(), elements)


def _without_frame(form: Form) -> Form:
    return form.changed(frame=None)
