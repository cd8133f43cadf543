"""A notice that can make a result wrong is shown. The others are counted, and listed on request."""

import pytest
from support import command, demand, grid, saved, scenario

import cosim
from cosim.cli.terminal import summary_text
from cosim.output.cautions import notices_by_level

SHOWN, MINOR = "at the default price", "max_retries: It has no effect"
SHORT = scenario({"grid": grid(max_import="90 kW"), "load": demand("100 kW")}, 3, max_retries=2)
SHORT["controller"] = {"type": "rules"}


def test_a_resumed_run_counts_its_minor_notices_and_keeps_all_texts(tmp_path):
    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(SHORT, tmp_path, progress=interrupt)
    results = cosim.resume(tmp_path, report=False)
    (shown,), (minor,) = notices_by_level(results.summary)
    assert SHOWN in shown and MINOR in minor and results.summary["notices"] == [minor, shown]
    text = summary_text(results)
    assert shown in text and minor not in text and "Minor notices 1," in text


def test_check_lists_what_a_comparison_counts(tmp_path):
    file = saved(SHORT, tmp_path / "short.yaml")
    assert f"Minor notice: {MINOR}" in command("check", file).output
    text = command("compare", file, "--controllers", "rules", "--no-report", "--out", tmp_path / "out").output
    assert SHOWN in text and MINOR not in text and "Minor notices: 1," in text


def test_all_notices_of_an_earlier_release_are_shown():
    assert notices_by_level({"notices": [MINOR]}) == ([MINOR], [])
