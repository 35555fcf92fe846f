"""Line plots from the tables: the crack's opening, the load curve and the energy balance.

One run shows each of its levels, and several runs show the last level of each.
"""

from itertools import compress, cycle, groupby, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..case import Case
from ..errors import CaseError, warn
from ..measuring.snapshot import TableRow
from ..meshes.arrays import Floats
from ..reference.closed_forms import expected_opening
from .load_curve import column, response

ROUNDING = 1e-9  # of a range; a smaller distance is none
NAMES = ("opening", "curve", "energy")
MOST_MARKERS, MOST_ARROWS = 200, 12  # on one line


class Run(NamedTuple):
    rows: list[TableRow]
    openings: list[TableRow]
    case: Case | None
    box: Floats
    name: str = ""  # in the legend, if it is one of several


def has_work(rows: list[TableRow]) -> bool:
    return bool(np.isfinite(column(rows[-1:], "external_work")).all())


def exists(name: str, run: Run) -> bool:
    return {"opening": bool(run.openings), "curve": True, "energy": has_work(run.rows)}[name]


def draw(axes: Axes, name: str, runs: list[Run]) -> None:
    if not all(exists(name, run) for run in runs):
        raise CaseError(
            "there is no opening to plot: it needs a [[crack]] and a level that has been completed."
            if name == "opening"
            else "there is no plot 'energy': the release that began this run stored no external_work. Run it again."
        )
    x, y = {"opening": _opening, "curve": _curve, "energy": _energy}[name](axes, runs)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.ticklabel_format(scilimits=(-2, 3))
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9)


def _opening(axes: Axes, runs: list[Run]) -> tuple[str, str]:
    for run in runs:
        lengths = {row["level"]: row["length"] for row in run.rows}
        lines: dict[tuple[int, int], list[TableRow]] = {}
        for row in (shown := _in_body(run.openings, run.box)):
            lines.setdefault((row["level"], row["crack"]), []).append(row)
        several = any(crack for _, crack in lines)
        for (level, crack), rows in lines.items():
            if not (several or run.name) or level == run.openings[-1]["level"]:
                label = _label(run, f"crack {crack}" * several) or f"ε = {lengths[level]:.3g}"
                axes.plot(column(rows, "position"), column(rows, "opening"), label=label)
        if len(runs) == 1 and run.case is not None and (expected := expected_opening(run.case, run.box)):
            at = column(shown, "position")
            on = (at.min() - ROUNDING * np.ptp(at) <= expected.position) & (expected.position <= at.max())
            axes.plot(expected.position[on], expected.opening[on], "k--", label=expected.name)
    return "position along the crack", "opening"


def _in_body(rows: list[TableRow], box: Floats) -> list[TableRow]:
    """Without the stations beyond a plane of symmetry, an axis or the mouth of an edge crack."""
    points, slack = np.column_stack([column(rows, axis) for axis in "xyz"[: box.shape[1]]]), ROUNDING * np.ptp(box)
    return list(compress(rows, (abs(points - points.clip(*box)) <= slack).all(axis=1))) or rows


def _curve(axes: Axes, runs: list[Run]) -> tuple[str, str]:
    shown, dashes = [], cycle(["--", ":", "-."])
    for run in runs:
        for rows in _levels(run)[-1 if run.name else 0 :]:
            shown.append(curve := response(rows, run.case))
            line = _plot(axes, curve.x, curve.y, _label(run) or f"ε = {rows[0]['length']:.3g}")
        _show_direction(axes, line)
    for label, value in (runs[0].case.output.marks if runs[0].case else {}).items():
        axes.axhline(value, color="k", linestyle=next(dashes), linewidth=1, label=_label(runs[0]._replace(name=label)))
    x, y = np.concatenate([curve.x for curve in shown]), np.concatenate([curve.y for curve in shown])
    if x.max() <= 0 and -y.min() > y.max():  # a load that pushes down still gives a curve that rises
        axes.xaxis.set_inverted(True)
        axes.yaxis.set_inverted(True)
    x_labels, y_labels = (dict.fromkeys(labels) for labels in zip(*(curve[2:] for curve in shown), strict=True))
    if len(y_labels) > 1:
        warn(f"the load curves show different things: {'; '.join(y_labels)}. Check that they can be compared.")
    return " / ".join(x_labels), " / ".join(y_labels)


def _show_direction(axes: Axes, line: Line2D) -> None:
    """An arrowhead on each branch of a load that turns back."""
    points = line.get_xydata()
    steps = np.diff(points[:, 0])
    moving = np.flatnonzero(abs(steps) > ROUNDING * np.ptp(points[:, 0]))
    turns = np.flatnonzero(np.diff(np.sign(steps[moving]))) + 1
    if 0 < len(turns) < MOST_ARROWS:
        for first, last in pairwise([0, *turns, len(moving)]):
            start, end = points[moving[(first + 2 * (last - 1)) // 3] :][:2]
            style = {"arrowstyle": "-|>", "color": line.get_color(), "linewidth": 0, "mutation_scale": 20}
            axes.annotate("", 0.4 * start + 0.6 * end, start, arrowprops=style | {"shrinkA": 0, "shrinkB": 0})


def _energy(axes: Axes, runs: list[Run]) -> tuple[str, str]:
    """The energy before the first step is not known, so the gain in that step is taken to be its work.

    If nothing does work, the energies are drawn against the time.
    """
    last_levels = [_levels(run)[-1] for run in runs]
    tables = [list(compress(rows, np.isfinite(column(rows, "external_work")))) for rows in last_levels]
    worked, works = any(column(rows, "external_work").any() for rows in tables), []
    for run, rows in zip(runs, tables, strict=True):
        work, bulk, crack = (column(rows, name) for name in ("external_work", "bulk_energy", "crack_energy"))
        lost = np.nan_to_num(column(rows, "dissipated_energy"))
        gain, grown = work[0] + bulk - bulk[0] + crack - crack[0] + lost - lost[0], crack - crack[0]
        total = "gain in all" if lost.any() else "gain in both"
        x = work if worked else column(rows, "time")
        if run.name:
            colour = _plot(axes, x, gain, _label(run, total)).get_color()
            axes.plot(x, bulk, "--", color=colour, linewidth=1, label=_label(run, "bulk"))
            axes.plot(x, grown, "-.", color=colour, linewidth=1, label=_label(run, "gain in crack"))
        else:
            _plot(axes, x, bulk, "bulk energy")
            _plot(axes, x, grown, "gain in crack energy")
            if lost.any():
                _plot(axes, x, lost, "dissipated energy")
            _plot(axes, x, gain, total)
        works += [work.min(), work.max()]
    if not worked:
        return "time", "energy"
    ends = [min(0, *works), max(0, *works)]
    axes.plot(ends, ends, "k:", linewidth=1, label="external work")
    return "external work", "energy"


def _levels(run: Run) -> list[list[TableRow]]:
    return [list(rows) for _, rows in groupby(run.rows, lambda row: row["level"])]


def _plot(axes: Axes, x: Floats, y: Floats, label: str) -> Line2D:
    return axes.plot(x, y, ".-" if len(x) <= MOST_MARKERS else "-", label=label)[0]


def _label(run: Run, detail: str = "") -> str:
    """Matplotlib would take $ for mathematics, and leave out a label that starts with _."""
    name = run.name.replace("$", r"\$")
    return ": ".join(filter(None, [f" {name}" if name.startswith("_") else name, detail]))
