"""The Gymnasium environment."""

import threading
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import REFERENCE, run

import cosim

NOISY = {"forecast": {"type": "noisy", "error": 0.2}}


@pytest.mark.parametrize(("source", "overrides"), [(REFERENCE / "hub.yaml", NOISY), ("hydrogen-park", {})])
def test_gymnasium_s_checker_passes(source, overrides):
    with cosim.make_env(source, overrides=overrides) as env, warnings.catch_warnings():
        warnings.filterwarnings("error", module="gymnasium")
        check_env(env, skip_render_check=True)
        assert len(env.observation_names) == len(env.reset()[0])
    assert not [thread for thread in threading.enumerate() if thread.name == "cosim episode"]


@pytest.mark.parametrize("file", ["hub.yaml", "feeder.yaml"])
def test_an_episode_gives_the_figures_of_a_run(tmp_path, file):
    env = cosim.make_env(REFERENCE / file)
    actions = np.random.default_rng(1).uniform(-1, 1, (24, *env.action_space.shape))

    class Replay(cosim.Controller):
        def act(self, observation):
            return env.setpoints(actions[observation.step])

    results = run(REFERENCE / file, tmp_path, controller=Replay)
    env.reset()
    _, rewards, ended, _, infos = zip(*map(env.step, actions[: len(results.steps)]), strict=True)
    np.testing.assert_allclose(rewards, -results.steps["total_cost"], rtol=1e-7)
    assert [info["feasible"] for info in infos] == list(results.steps["feasible"])
    assert ended.index(True) == len(ended) - 1
    for key in ("total_cost", "emissions_kg", "unserved_kwh", "violation_steps"):
        assert infos[-1]["summary"][key] == pytest.approx(results.summary[key], rel=1e-7)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(actions[0])


def test_a_bad_action_leaves_the_episode_open():
    with cosim.make_env(REFERENCE / "hub.yaml") as env:
        env.reset()
        with pytest.raises(ValueError, match="battery"):
            env.step({"batery": 1})
        vector = env.step({"battery": -90})[0]
        assert vector[env.observation_names.index("battery.level_kwh")] == pytest.approx(225 + 0.95 * 90)


def test_seeds_change_the_forecast():
    with cosim.make_env(REFERENCE / "hub.yaml", overrides=NOISY) as env:
        first, other, again = (env.reset(seed=seed)[0] for seed in (1, 2, 1))
    assert (first == again).all() and (first != other).any()
