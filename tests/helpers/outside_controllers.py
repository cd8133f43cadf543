"""mosaik simulators and classes that stand for somebody else's controllers."""

import os
import time as clock
from pathlib import Path

import mosaik_api_v3

HEARD = []


class Formula(mosaik_api_v3.Simulator):
    """Its output `y` is a Python expression of its inputs, of `hour` and of its last `y`."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["y"], "any_inputs": True}
        super().__init__({"type": "time-based", "models": {"Formula": model}})

    def init(self, sid, time_resolution=1.0, formula="0", step_s=3600, saves=False, y=0.0, pid_file=None):
        self.formula, self.step_s, self.y = formula, step_s, y
        self.meta["extra_methods"] = ["save_state", "load_state"] * saves
        if pid_file:
            Path(pid_file).write_text(str(os.getpid()))
        return self.meta

    def create(self, num, model):
        return [{"eid": "rule", "type": model}]

    def step(self, time, inputs, max_advance):
        given = {name: next(iter(values.values())) for name, values in inputs.get("rule", {}).items()}
        HEARD.append(given)
        self.y = eval(self.formula, {"os": os, "clock": clock, "hour": time / 3600, "y": self.y, **given})
        return time + self.step_s

    def get_data(self, outputs):
        return {"rule": {"y": self.y}}

    def save_state(self):
        return self.y

    def load_state(self, state):
        self.y = state


def external(formula, setpoint="battery.discharge_kw", inputs=None, process=False, **parameters):
    start = (
        {"cmd": f"%(python)s {Path(__file__).name} %(addr)s"}
        if process
        else {"python": f"{__name__}:Formula"}
    )
    simulator = {
        **start,
        "folder": str(Path(__file__).parent),
        "model": "Formula",
        "parameters": {"formula": formula, **parameters},
        "inputs": inputs or {},
        "outputs": {"y": {"setpoint": setpoint, "unit": "kW"}},
    }
    return {"type": "external", "simulator": simulator}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Formula(), configure_logging=False)
