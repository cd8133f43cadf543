"""What is found on loading reaches the user everywhere."""

from support import command, demand, grid, saved, scenario

from scenarios.core.notices import as_lines, notify
from scenarios.devices.demand import Demand


def test_a_notice_of_a_part_reaches_check_terminal_summary_and_report(tmp_path, monkeypatch):
    def check(self, around):
        notify("It was guessed.", ("power",))
        return ()

    monkeypatch.setattr(Demand, "check", check)
    file = saved(scenario({"grid": grid(), "load": demand("1 kW")}, 2), tmp_path / "site.yaml")
    out = tmp_path / "out"
    shown = [command("check", file).output, command("run", file, "--out", out).output]
    for text in [*shown, (out / "summary.json").read_text(), (out / "report.html").read_text("utf-8")]:
        assert "load.power: It was guessed." in text


def test_one_message_about_many_parts_is_one_line():
    notices = [(("devices", name, "power"), "Filled.") for name in "abcdee"] + [((), "Other.")]
    assert as_lines(notices) == ("a.power, b.power, c.power and 2 more: Filled.", "Other.")
