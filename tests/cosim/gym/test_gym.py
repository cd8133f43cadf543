"""The Gymnasium environment."""

import threading
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import REFERENCE, demand, grid, hourly, run, scenario, store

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


def solar(kw, **more):
    devices = {
        "grid": grid(max_import="80 kW", max_export="80 kW"),
        "pv": {"type": "renewable", "available": kw},
    }
    return scenario(devices, 2, **more)


def first_output_kw(env, action):
    with env:
        env.reset()
        return env.step([action])[4]["row"]["pv.electricity_kw"]


@pytest.mark.parametrize("peak_kw", [60, 300])
def test_an_action_means_the_same_whatever_comes_later(peak_kw, caplog):
    source = solar(hourly([50, peak_kw]))
    assert first_output_kw(cosim.make_env(source), 0.0) == 40
    assert "pv has no fixed rating, so its action spans 0 to 80" in caplog.text
    caplog.clear()
    narrow = {("pv", "cap_kw"): (0, 20)}
    outputs_kw = [first_output_kw(cosim.make_env(source, action_ranges=narrow), a) for a in (-1, 0, 1)]
    assert outputs_kw == [0, 10, 50]
    bounded = solar(hourly([50, peak_kw]), forecast={"series": {"pv": {"type": "noisy", "max": "400 kW"}}})
    assert cosim.make_env(bounded).action_ranges == {("pv", "cap_kw"): (0, 400)}
    assert not caplog.text


def test_ranges_are_ratings_and_a_long_order_fits_the_observation():
    devices = {
        "grid": grid(max_import="2 MW", max_export="5 MW", imbalance_price="1 EUR/kWh"),
        "farm": {
            "type": "wind",
            "turbines": 3,
            "rated_power": "500 kW",
            "rated_speed": "12 m/s",
            "wind_speed": hourly([4, 5, 6, 7], "m/s"),
        },
    }
    with cosim.make_env(scenario(devices, 4, controller={"horizon": "2 h"})) as env:
        assert env.action_ranges == {("grid", "order_kw"): (0, 2000), ("farm", "cap_kw"): (0, 1500)}
        assert list(env.reset()[0][-2:]) == [4, 5]


@pytest.mark.parametrize(
    "given", [{("pv", "cap"): (0, 1)}, {("pv", "cap_kw"): (1, 0)}, {("pv", "cap_kw"): 5}]
)
def test_a_bad_range_is_refused(given):
    with pytest.raises(cosim.InputError, match=r"action_ranges: .*cap_kw"):
        cosim.make_env(solar("50 kW"), action_ranges=given)


def test_options_choose_the_time_of_one_episode():
    load = demand({"daily": {"00:00": 10, "06:00": 70}, "unit": "kW"})
    with cosim.make_env(scenario({"grid": grid(), "load": load}, 4)) as env:
        vector = env.reset(options={"time.start": "2025-06-01 05:00", "time.duration": "2 h"})[0]
        assert vector in env.observation_space
        assert (list(vector[:2]), list(vector[-4:])) == ([5, 2], [10, 70, 0, 0])
        for options, message in (
            ({"start": 0}, 'Did you mean "time.start"'),
            ({"time.start": "x"}, "^options"),
        ):
            with pytest.raises(cosim.InputError, match=message):
                env.reset(options=options)
        assert [env.step({})[1:3] for _ in range(2)] == [
            (pytest.approx(-1), False),
            (pytest.approx(-7), True),
        ]
        assert list(env.reset()[0][:2]) == [0, 4]


# Draining the battery saves 10 EUR, and refilling it costs 100 kWh / 0.8 at 0.10 EUR/kWh.
HOME = scenario(
    {"grid": grid(), "site": demand("100 kW"), "battery": store("200 kWh", charge_efficiency=0.8)}, 2
)


def episode_return(env, action, **options):
    with env:
        env.reset(options=options)
        return sum(env.step(np.array([action]))[1] for _ in range(2))


def test_the_terminal_value_makes_the_return_the_negated_adjusted_cost(caplog):
    by_id = gymnasium.make("cosim.gym:IesCosim-v0", scenario=HOME)
    assert [episode_return(by_id, action) for action in (0.0, 1.0)] == pytest.approx([-20, -22.5])
    assert episode_return(cosim.make_env(HOME, terminal_value=False), 1.0) == pytest.approx(-10)
    cosim.make_env(solar("50 kW"))
    assert "terminal" not in caplog.text
    assert episode_return(cosim.make_env(HOME), 1.0) == pytest.approx(-10)
    assert "terminal_value=True" in caplog.text


def test_an_episode_starts_from_a_given_state_and_is_charged_from_there():
    env = cosim.make_env(HOME, terminal_value=True)
    assert episode_return(env, 1.0, **{"devices.battery.initial_level": 0.2}) == pytest.approx(-16 - 5)
    assert episode_return(env, 1.0) == pytest.approx(-22.5)
    for key in ("devices.battery.capacity", "devices.battery.initial_levl"):
        with pytest.raises(cosim.InputError, match="initial_level"):
            env.reset(options={key: 1})


def test_a_policy_is_scored_as_its_episode_is(tmp_path):
    """Both discharge while the battery holds more than 60 kWh: 50 kW once, or 10 kW twice in the narrow range."""
    narrow = cosim.make_env(HOME, terminal_value=True, action_ranges={("battery", "discharge_kw"): (-20, 20)})
    level = narrow.observation_names.index("battery.level_kwh")

    class Model:
        def predict(self, observation, deterministic=False):
            return np.array([0.5 * (observation[level] > 60) * deterministic]), None

    controllers = {
        "function": cosim.GymController(lambda vector: Model().predict(vector, True)[0]),
        "model": cosim.GymController(Model(), narrow),
    }
    table = cosim.compare(HOME, tmp_path / "a", controllers=controllers, report=False)
    assert list(table["adjusted_cost"]) == pytest.approx([15 + 6.25, 18 + 2.5])
    with pytest.raises(cosim.RunError, match="its step was 3600 s"):
        run(HOME, tmp_path / "b", controller=controllers["model"], overrides={"time.step": "30 min"})
