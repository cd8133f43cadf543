"""A damaged scenario file gives a study or an InputError: never another exception, and never a hang."""

import os
import random
import shutil
import signal
from pathlib import Path

import pytest
from heat_nets import RING, write_pipes
from mutations import mutate

import cosim

REFERENCE = Path(__file__).parents[2] / "reference"
CASES = int(os.environ.get("COSIM_RANDOM_CASES", 60))


@pytest.fixture
def watchdog():
    """Counts processor time, so that a busy machine cannot fail the test."""
    if not hasattr(signal, "SIGPROF"):
        yield
        return
    previous = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("loading hangs"))
    signal.setitimer(signal.ITIMER_PROF, 60)
    yield
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, previous)


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("name", ["hub.yaml", "newsvendor.yaml", "feeder.yaml", "gas_spur.yaml"])
def test_a_damaged_scenario_loads_or_names_its_file(tmp_path, watchdog, name, seed):
    shutil.copytree(REFERENCE, tmp_path, dirs_exist_ok=True)
    path = tmp_path / name
    path.write_bytes(mutate(random.Random(f"{name} {seed}"), path.read_bytes()))
    try:
        study = cosim.load(path)
    except cosim.InputError as error:
        assert error.problems
        assert all(problem.message and problem.file for problem in error.problems), str(error)
    else:
        assert study.clock.steps > 0


HEAT = """currency: EUR
time: {start: 2025-01-15 00:00, step: 1 h, duration: 2 h}
networks:
  heat:
    pipes: pipes.csv
    slack: plant
    supply_temperature: 80 °C
    return_temperature: 50 °C
    transport_delay: {time_step: 30 min, section_length: 400 m}
    limits: {max_velocity: 1 m/s}
devices:
  main: {type: supply, carrier: heat, max_import: 1 MW, price: 40 EUR/MWh}
  farm: {type: demand, carrier: heat, power: {values: [50, 80], unit: kW}, at: {heat: d}}
controller: {type: milp, horizon: 2 h}
"""


@pytest.mark.parametrize("seed", range(CASES // 5))
@pytest.mark.parametrize("name", ["heat.yaml", "pipes.csv"])
def test_a_damaged_heat_study_runs_or_is_refused(tmp_path, watchdog, name, seed):
    write_pipes(tmp_path, RING)
    (tmp_path / "heat.yaml").write_text(HEAT, encoding="utf-8")
    path = tmp_path / name
    path.write_bytes(mutate(random.Random(f"{name} {seed}"), path.read_bytes()))
    try:
        results = cosim.run(tmp_path / "heat.yaml", tmp_path / "out", report=False)
    except cosim.InputError as error:
        assert all(problem.message and problem.file for problem in error.problems), str(error)
    else:
        assert results.summary["status"] == "complete"
