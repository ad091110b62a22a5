import time

import pytest

from asktell import Optimizer
from asktell.reporting.analysis.timeline import timeline_of
from asktell.write_report import run_data_of


def test_lanes_pauses_and_pending_points(tmp_path, monkeypatch):
    def at(second):
        monkeypatch.setattr(time, "time", lambda: 1e9 + second)
        return optimizer

    optimizer = Optimizer([(0, 1)], "de", seed=0, store=tmp_path / "a.db")
    optimizer.add([0.5], 1.0)
    assert timeline_of(run_data_of(optimizer)) is None
    at(0).ask()
    at(1).ask()
    at(2).tell(0, 1.0)
    at(3).ask()
    at(4).tell([1, 2], [None, 2.0])
    at(100).ask_batch(3)
    at(101).release(4)
    at(102).tell(3, 0.0)
    timeline = timeline_of(run_data_of(optimizer))
    assert timeline.ids.tolist() == [0, 1, 2, 3, 5]
    assert timeline.ends.tolist() == [2, 4, 4, 102, 102]
    assert timeline.lanes.tolist() == [0, 1, 0, 0, 1]
    assert timeline.pending.tolist() == [False] * 4 + [True]
    assert (timeline.active, timeline.mean_in_flight) == (6, pytest.approx(10 / 6))
