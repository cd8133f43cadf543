"""mosaik's list of waiters stays short, however long the run."""

from mosaik.progress import Progress
from support import REFERENCE, run


def test_waiters_do_not_pile_up(tmp_path, monkeypatch):
    counts, advance = [], Progress.set

    def counted(self, time):
        counts.append(len(self._futures))
        advance(self, time)

    monkeypatch.setattr(Progress, "set", counted)
    run(REFERENCE / "hub.yaml", tmp_path, overrides={"time.duration": "200 h", "controller": "rules"})
    assert 0 < max(counts) < 20
