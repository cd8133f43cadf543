"""A run that is cheap because it failed its task is marked, and does not rank first."""

import re

import pytest

import cosim
from cosim.cli.terminal import table_text
from cosim.experiments.kpis import SCORES, as_table, write_table
from cosim.output.ranking import in_order, ranks, verdict
from cosim.report import write_comparison

RUNS = {
    "blind": {"adjusted_cost": 70.0, "violation_steps": 3, "violation_percent_h": 9.0},
    "shed": {"adjusted_cost": 60.0, "unserved_kwh": 5.0},
    "costly": {"adjusted_cost": 120.0},
    "crashed": {"status": "failed", "error": "no plan"} | dict.fromkeys(SCORES),
    "drained": {"adjusted_cost": 110.0, "store_out_of_bounds_h": 1.0},
    "good": {"adjusted_cost": 100.0, "unserved_kwh": 1e-9},
}


def compared(*names, **more):
    blank = dict.fromkeys(SCORES, 0.0) | {"status": "complete", "steps": 4, "currency": "EUR"}
    table = as_table(
        [blank | {"name": name, "folder": name} | RUNS[name] for name in names or RUNS], ["name"]
    ).assign(**more)
    return table.assign(rank=ranks(table))


def test_marked_runs_come_after_the_others_and_are_marked_everywhere(tmp_path):
    table, order = compared(), ["good", "costly", "drained", "blind", "shed", "crashed"]
    assert in_order(table).set_index("name")["rank"].fillna(0).to_dict() == dict(
        zip(order, [1, 2, 0, 0, 0, 0], strict=True)
    )
    text = table_text(table, tmp_path)
    assert [line.split()[1] for line in text.splitlines()[1:7]] == order
    assert re.search("blind +breaks limits", text) and re.search("shed +sheds load", text)
    assert "good ranks first. 2 runs cost less" in text and re.search("Zero in all runs: .*starts", text)

    write_table(table, tmp_path / "comparison.csv")
    page = write_comparison(tmp_path).read_text(encoding="utf-8")
    ranking, _, scores, folded = re.findall("<table>.*?</table>", page.partition("<script")[0], re.DOTALL)
    signed = ["good", "costly", "⚠ drained", "⚠ blind", "⚠ shed", "crashed"]
    for shown in (ranking, scores, folded):
        assert re.findall(r"</i>\s*([^<\n]+)", shown) == signed
    assert "Starts" in folded and "Starts" not in scores and "Unserved" in scores
    (axes,) = cosim.plot_scores(tmp_path, "adjusted_cost").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == signed[:-1]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (
            compared("shed", "blind"),
            "No run is ranked, because each complete run breaks limits or sheds load.",
        ),
        (compared("crashed"), "none is complete"),
        (compared("good", "costly", currency=["EUR", "CNY"]), "different currencies"),
        (compared("good", "costly", cost_with_capital=[150, 130]), "costly ranks first."),
        (compared("good", "costly", adjusted_cost=[5.001, 5]), "good and costly rank first."),
        (compared("good", "shed"), "good ranks first. shed costs less, but sheds load."),
    ],
)
def test_the_verdict(table, words):
    assert words in verdict(table)
