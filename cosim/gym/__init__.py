"""The Gymnasium environment. Importing this package registers its id, where Gymnasium is installed."""

import contextlib

with contextlib.suppress(ModuleNotFoundError):
    import gymnasium

    gymnasium.register("IesCosim-v0", "cosim.gym.make:make_env", kwargs={"terminal_value": True})
