"""Run one of our simulators in a process of its own: `python -m cosim.serve DeviceSimulator HOST:PORT`."""

from __future__ import annotations

import sys

import mosaik_api_v3

import cosim


def main() -> int:
    """What follows the simulator's name goes to mosaik's API, so `--remote` waits for a world to connect."""
    known = [name for name in dir(cosim) if name.endswith("Simulator")]
    if len(sys.argv) < 2 or (name := sys.argv.pop(1)) not in known:
        sys.exit(f"Usage: python -m cosim.serve {'|'.join(known)} [--remote] HOST:PORT")
    return mosaik_api_v3.start_simulation(getattr(cosim, name)(), configure_logging=False)


if __name__ == "__main__":
    sys.exit(main())
