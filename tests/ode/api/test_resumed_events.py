"""`resume` does not keep a run's events, and says so."""

import numpy as np
import pytest
from notation import y, y2

import firedrake_invariant as fi

pytestmark = pytest.mark.filterwarnings("error")
STOP = fi.Event(y, terminal=True)


def cosine(**options):
    return fi.solve(fi.ODE(y2 + y, y), (0, 1), [1, 0], engine="native", **options)


def test_a_run_with_events_warns_unless_they_are_kept_or_dropped(tmp_path):
    solution = cosine(events=STOP)
    solution.save(tmp_path / "run")
    for first in (solution, fi.load(tmp_path / "run")):
        with pytest.warns(UserWarning, match=r"events=\.\.\. to keep.*events=\[\] to drop") as seen:
            assert first.resume(3).y_end[0] == pytest.approx(np.cos(3))
        assert [warning.filename for warning in seen] == [__file__]
        assert first.resume(3, events=STOP).t_end == pytest.approx(np.pi / 2)
        assert first.resume(3, events=[]).t_end == first.resume(3, events=None).t_end == 3


def test_a_run_without_events_does_not_warn():
    assert cosine().resume(3).t_end == cosine(events=[]).resume(3).t_end == 3
