"""FMUs as devices. The tests build them: that of FMI 2 with pythonfmu, that of FMI 3 from C."""

import re
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from outside import FOLDER
from support import demand, grid, hourly, run, saved, scenario, store

import cosim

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
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    folder, code = tmp_path_factory.mktemp("fmi3"), (SOURCES / "leaky_store.c").read_text()
    header = (Path(fmpy.__file__).parent / "c-code" / "fmi3Functions.h").read_text()
    idle = [name for name in re.findall(r"FMI3_Export \w+ +(\w+);", header) if f"{name}(" not in code]
    (folder / "unit.c").write_text(code + "".join(f"int {name}(void) {{ return 0; }}\n" for name in idle))
    subprocess.run(["cc", "-shared", "-fPIC", "-o", folder / "unit", folder / "unit.c"], check=True)
    with zipfile.ZipFile(folder / "store.fmu", "w") as archive:
        archive.write(SOURCES / "modelDescription.xml", "modelDescription.xml")
        archive.write(
            folder / "unit", f"binaries/{fmpy.platform_tuple}/LeakyStore{fmpy.sharedLibraryExtension}"
        )
    return folder / "store.fmu"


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
