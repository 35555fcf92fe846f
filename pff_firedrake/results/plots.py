"""The figures of a run, by name."""

from typing import Any

import numpy as np

from ..case import Case, Expression
from ..errors import CaseError, suggest
from ..reference.closed_forms import expected_opening
from . import drawing
from .state import Row, State

NAMES = ("fields", "mesh", "opening", "curve", *drawing.TITLES)


def available(state: State) -> list[str]:
    """The figures that go into the output folder."""
    return ["fields", "mesh", *["opening"] * bool(state.openings), *["curve"] * (state.rows[-1]["step"] > 1)]


def figure(name: str, state: State, case: Case | None, axes: Any = None) -> Any:
    snapshot = state.snapshot
    if name not in NAMES:
        raise CaseError(f"there is no plot '{name}'. {suggest(name, NAMES)}")
    if name == "fields":
        if axes is not None:
            raise CaseError("the plot 'fields' has four panels. To draw on given axes, name one field, such as 'phi'.")
        return _fields(state)
    window = drawing.around_cracks(snapshot, 0.3 if name == "mesh" else 0.75)
    if axes is None:
        height = 4.0 if name in ("opening", "curve") else 1 + 4.8 * drawing.aspect(window)
        axes = drawing.Figure((6.4, height)).add_axes((0.12, 0.55 / height, 0.75, 1 - 1 / height))
    if name == "mesh":
        drawing.draw_mesh(axes, snapshot, window)
    elif name == "opening":
        _opening(axes, state, case)
    elif name == "curve":
        _curve(axes, state.rows, case)
    else:
        drawing.draw_field(axes, snapshot, name, window)
    return axes.figure


def _fields(state: State) -> Any:
    window = drawing.around_cracks(state.snapshot, 0.75)
    height = 1.5 + 6.6 * drawing.aspect(window)
    sheet = drawing.Figure((9, height))
    margins = {"left": 0.06, "right": 0.92, "bottom": 0.35 / height, "top": 1 - 0.4 / height, "wspace": 0.36}
    panels = sheet.subplots(2, 2, gridspec_kw=margins | {"hspace": 1.5 / (height - 1.5)})
    for axes, name in zip(panels.flat, ("phi", "p", "u_x", "u_y"), strict=True):
        drawing.draw_field(axes, state.snapshot, name, window)
    return sheet


def _opening(axes: Any, state: State, case: Case | None) -> None:
    if not state.openings:
        raise CaseError("there is no opening to plot: it needs a [[crack]] and a level that has been completed.")
    lengths = {row["level"]: row["length"] for row in state.rows}
    curves: dict[tuple[int, int], list[Row]] = {}
    for row in state.openings:
        curves.setdefault((row["level"], row["crack"]), []).append(row)
    several = any(crack for _, crack in curves)
    for (level, crack), rows in curves.items():
        if not several or level == state.openings[-1]["level"]:
            label = f"crack {crack}" if several else f"ε = {lengths[level]:.3g}"
            axes.plot(_column(rows, "position"), _column(rows, "opening"), label=label)
    if case is not None and (expected := expected_opening(case)):
        axes.plot(expected.position, expected.opening, "k--", label=expected.name)
    _label(axes, "position along the crack", "opening")


def _curve(axes: Any, rows: list[Row], case: Case | None) -> None:
    """Pressure against volume, force against displacement, or else the crack's volume over time."""
    time, column = _column(rows, "time"), "tcv"
    x, labels = time, ("time", "total crack volume")
    if case is not None and isinstance(case.load.volume, Expression):
        x, column, labels = _over_time(case.load.volume, time), "pressure", ("injected volume", "pressure")
    elif case is not None and (driven := _driven(case, rows[0])):
        column, name, displacement = driven
        x, labels = _over_time(displacement, time), (f"displacement of {name}", f"force on {name}")
    y, levels = _column(rows, column), _column(rows, "level")
    for level in np.unique(levels):
        on = levels == level
        axes.plot(x[on], y[on], ".-", label=f"ε = {_column(rows, 'length')[on][0]:.3g}")
    _label(axes, *labels)


def _driven(case: Case, row: Row) -> tuple[str, str, Expression] | None:
    """The first named boundary that moves with time: its reaction's column, its name and its displacement."""
    for boundary in case.boundary:
        for axis, value in boundary.displacement.given().items() if boundary.displacement else ():
            name = boundary.name or str(boundary.on)
            wanted = f"reaction_{name}_{'xy'[axis]}".casefold()
            columns = [column for column in row if column.casefold() == wanted]
            if columns and isinstance(value, Expression) and value.variables == {"t"}:
                return columns[0], f"{name} ({'xy'[axis]})", value
    return None


def _over_time(expression: Expression, times: Any) -> Any:
    return expression.at(np.zeros((len(times), 2)), times)


def _column(rows: list[Row], name: str) -> Any:
    return np.array([row[name] for row in rows])


def _label(axes: Any, x: str, y: str) -> None:
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.ticklabel_format(scilimits=(-2, 3))
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9)
