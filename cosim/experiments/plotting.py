"""The scores of a comparison or a sweep as a matplotlib figure."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.figures import studies
from cosim.figures.paper import draw
from scenarios.core.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_scores(
    table: pd.DataFrame | str | Path,
    scores: str | Sequence[str] | None = None,
    *,
    over: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    size_inches: tuple[float, float] | None = None,
) -> Figure:
    """Draw a comparison's scores as bars, or a sweep's as lines over what was varied.

    Args:
        table: What `compare` or `sweep` returned, or some of its rows; or the output folder.
        scores: The columns to draw, each as a panel, such as `"adjusted_cost"`. By default those of the HTML page.
        over: For a sweep, the varied key on the horizontal axis. By default the numeric one with the most values.
        ax: Your own matplotlib axes to draw on, one for each panel.
        size_inches: The width and the height of a new figure.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: For an unknown score or key, or where no run has scores.
    """
    rows = _read(Path(table)) if isinstance(table, str | Path) else studies.as_scores(table)
    keys, known = studies.key_columns(rows), studies.score_columns(rows)
    chosen = [scores] if isinstance(scores, str) else scores
    for name in chosen or ():
        if name not in known:
            raise InputError(f'there is no score "{name}". {suggest(name, known)}')
        if rows[name].isna().all():
            raise InputError(f'no run has the score "{name}". Look at the columns `status` and `error`.')
    if over is not None and (keys == ["name"] or over not in keys):
        remedy = (
            "A comparison is drawn as bars. Leave out `over`." if keys == ["name"] else suggest(over, keys)
        )
        raise InputError(f'"{over}" is no key that a sweep varied. {remedy}')
    if keys == ["name"]:
        charts = list(studies.scoreboard(rows, chosen))
    else:
        charts = [chart for one_key in studies.sweep_charts(rows, chosen, over) for chart in one_key]
    if not charts:
        raise InputError("no run has a score other than 0. Look at the columns `status` and `error`.")
    return draw(charts, size_inches, columns=min(len(charts), 2), ax=ax)


def _read(folder: Path) -> pd.DataFrame:
    files = [file for name in ("comparison.csv", "sweep.csv") if (file := folder / name).is_file()]
    if not files:
        raise InputError(f"{folder} holds no comparison and no sweep. Name the output folder of one.")
    return studies.read_scores(files[0])
