"""mosaik is given no more to do than a step needs, however long the run."""

from mosaik.progress import Progress
from power_nets import on_net, two_feeders, wind
from support import REFERENCE, hourly, run

from simulators.adapters import Adapter


def test_waiters_do_not_pile_up(tmp_path, monkeypatch):
    counts, advance = [], Progress.set

    def counted(self, time):
        counts.append(len(self._futures))
        advance(self, time)

    monkeypatch.setattr(Progress, "set", counted)
    run(REFERENCE / "hub.yaml", tmp_path, overrides={"time.duration": "200 h", "controller": "rules"})
    assert 0 < max(counts) < 20


def test_the_controller_is_woken_again_only_by_a_violation(tmp_path, monkeypatch):
    """The line carries the first hour's wind, and not the second's."""
    woken, step = [], Adapter.step

    def watched(self, time, inputs, max_advance):
        if "verdict" in inputs.get("main", {}):
            woken.append(time)
        return step(self, time, inputs, max_advance)

    monkeypatch.setattr(Adapter, "step", watched)
    source = on_net(two_feeders(0.1, km=1), tmp_path, {"wind": wind(hourly([500, 6000]))}, 2)
    source["controller"]["networks"] = False
    steps = run(source, tmp_path / "run").steps
    assert steps["feasible"].all()
    assert set(woken) == {1} and len(woken) == steps["retries"].sum()


def test_a_step_wakes_each_simulator_only_for_its_own_work(tmp_path, monkeypatch):
    """The controller decides, the devices ask the network, and they settle the step with its answer."""
    woken, step = [], Adapter.step

    def watched(self, time, inputs, max_advance):
        woken.append(self.part)
        return step(self, time, inputs, max_advance)

    monkeypatch.setattr(Adapter, "step", watched)
    source = on_net(two_feeders(0.1, km=1), tmp_path, {"wind": wind(hourly([500, 600, 400]))}, 3)
    seconds = run(source, tmp_path / "run", controller="rules").summary["seconds"]
    assert woken == ["controller", "devices", "networks", "devices"] * 3
    assert min(seconds.values()) > 0 and seconds["loop"] < seconds["total"]
