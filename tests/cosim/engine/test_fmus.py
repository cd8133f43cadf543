"""FMUs as devices. The tests build them: that of FMI 2 with pythonfmu, that of FMI 3 from C."""

import math
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from outside import FOLDER, build_fmu
from support import demand, grid, hourly, run, saved, scenario, store

import cosim
from cosim.engine.outside.fmu_process import count_substeps, mean_of

fmpy = pytest.importorskip("fmpy")
SOURCES = Path(FOLDER) / "fmus"


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    pytest.importorskip("pythonfmu")
    folder = tmp_path_factory.mktemp("fmi2")
    options = ["--handle-state", "--serialize-state", "-f", SOURCES / "leaky_store.py", "-d", folder]
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", *options], check=True)
    return folder / "LeakyStore.fmu"


@pytest.fixture(scope="module")
def third(tmp_path_factory):
    return build_fmu("leaky_store", tmp_path_factory.mktemp("fmi3"))


@pytest.fixture(scope="module")
def lag(tmp_path_factory):
    return build_fmu("lag", tmp_path_factory.mktemp("lag"))


def trading(fmu, prices=(40, 50, 300), **parameters):
    real = {
        "fmu": str(fmu),
        "step": "15 min",
        "parameters": {"kept": 0.5, **parameters},
        "inputs": {"asked": {"setpoint": "discharge_kw", "unit": "W"}},
        "outputs": {
            "given": {"flow": "electricity", "unit": "W"},
            "content": {"state": "level_kwh", "unit": "J"},
        },
    }
    battery = store(initial_level=0, simulator=real)
    return scenario(
        {"grid": grid(hourly(prices, "EUR/MWh")), "site": demand("100 kW"), "battery": battery}, 3
    )


@pytest.mark.parametrize("version", ["second", "third"])
def test_an_fmu_runs_in_closed_loop_and_resumes_from_its_saved_state(tmp_path, request, version):
    """It keeps half, so the controller tops it up: 200 kWh at 40, 150 at 50, and 25 at 300."""
    done_steps = []

    def progress(done, total):
        done_steps.append(done)
        if done == 2:
            signal.raise_signal(signal.SIGINT)

    file = saved(trading(request.getfixturevalue(version)), tmp_path / "store.yaml")
    with pytest.raises(cosim.InputError, match="--trust"):
        cosim.load(file)
    with pytest.raises(KeyboardInterrupt):
        run(file, tmp_path / "out", trust=True, progress=progress)
    results = cosim.resume(tmp_path / "out", trust=True, report=False, progress=progress)
    assert done_steps == [1, 2, 3]
    assert list(results.steps["battery.level_kwh"]) == pytest.approx([50, 75, 0])
    assert results.summary["total_cost"] == pytest.approx(8 + 7.5 + 7.5)


def test_an_fmu_that_crashes_takes_only_its_own_process_down(tmp_path, third):
    with pytest.raises(cosim.RunError, match=r"step 1 .*battery crashed"):
        run(trading(third, crash=4500), tmp_path)
    assert len(cosim.Results(tmp_path).steps) == 1


def test_the_unit_that_an_fmu_declares_is_checked(tmp_path, third):
    with pytest.raises(cosim.RunError, match=r'battery: the FMU has asked in W\. Write "unit: W"'):
        run(trading(third), tmp_path, overrides={"devices.battery.simulator.inputs.asked.unit": "kW"})


def test_a_misspelt_start_value_gets_a_remedy(tmp_path, third):
    with pytest.raises(cosim.RunError, match=r'no start value "keptt"\. Did you mean "kept"'):
        run(trading(third, keptt=1), tmp_path)


def test_a_continuous_model_is_initialised_and_integrated_as_the_standard_means_it(tmp_path, lag):
    """A lag of 30 min starts at rest at 40 kW. After a jump to 100 kW, its mean is 100 − 60·(1 − e⁻²)/2.

    Its value at the step's end would give 91.9 kW. No unit is written: the FMU declares W.
    """
    wiring = {"fmu": str(lag), "start_time": "181 d", "inputs": {"target": {"source": "a.available"}}}
    outputs = {"power": "b.available", "start_day": "first.power", "length_h": "second.power"}
    series = {v: {"series": key} | ({} if v == "power" else {"unit": "kW"}) for v, key in outputs.items()}
    source = {"type": "renewable", "available": hourly([40, 100])}
    devices = {
        "grid": grid(max_export="1 MW"),
        "a": source | {"simulator": wiring | {"outputs": {"power": {"flow": "electricity"}}}},
        "b": source,
        "first": demand("0 kW"),
        "second": demand("0 kW"),
    }
    data = scenario(devices, 2, simulators={"twin": wiring | {"outputs": series}})
    steps = run(data, tmp_path, controller="rules").steps
    for name in "ab":
        assert list(steps[f"{name}.electricity_kw"]) == pytest.approx(
            [40, 100 - 30 * (1 - math.exp(-2))], abs=0.03
        )
    assert list(-steps.iloc[0][["first.electricity_kw", "second.electricity_kw"]]) == pytest.approx([181, 2])


@pytest.mark.parametrize(
    ("samples", "mean"),
    [([7], 7), ([100, 100, 0, 0], 50), ([100, 100, 50, 0, 0], 50), ([1, 2, 3, 4], (1 + 1.5 + 2.5 + 3.5) / 4)],
)
def test_a_jump_is_not_smoothed_and_a_ramp_is(samples, mean):
    assert mean_of(samples) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("varies", "declared_s", "count", "noticed"),
    [
        (True, None, 60, False),
        (True, "10", 360, False),
        (True, "1000", 4, False),
        (True, "0.002", 36_000, True),
        (False, "900", 4, False),
        (False, "1000", 1, True),
        (False, None, 1, True),
    ],
)
def test_the_default_step(varies, declared_s, count, noticed):
    able = SimpleNamespace(canHandleVariableCommunicationStepSize=varies, fixedInternalStepSize=None)
    description = SimpleNamespace(coSimulation=able, defaultExperiment=SimpleNamespace(stepSize=declared_s))
    found, notice = count_substeps(description, 3600, integrates=True)
    assert (found, notice is not None) == (count, noticed)


def test_an_fmu_for_another_platform_is_named(tmp_path):
    with zipfile.ZipFile(fmu := tmp_path / "store.fmu", "w") as archive:
        archive.write(SOURCES / "leaky_store.xml", "modelDescription.xml")
        archive.writestr("binaries/x86-windows/LeakyStore.dll", "")
    with pytest.raises(cosim.RunError, match=r"no binary for this platform, .* only for x86-windows"):
        run(trading(fmu), tmp_path / "out")
