"""Chooses the axes of the load curve: the load that drives a case, and the force or displacement conjugate to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..case import Boundary, Case, Expression
from ..case.values import Coefficient
from ..measuring.extrapolation import FALL
from ..measuring.snapshot import TableRow
from ..meshes.arrays import Floats

VOLUME = "total crack volume"
NO_LOAD = 1e-3  # of the load at the end of a step; a smaller mean load counts as 0


class Response(NamedTuple):
    x: Floats
    y: Floats
    x_label: str
    y_label: str


class Outcome(NamedTuple):
    """What a level is about: the `load` of its `Response`, at the last step and at its peak, if it has fallen since."""

    load: str
    last: float
    peak: TableRow | None = None
    largest: float = 0.0


class _Load(NamedTuple):
    boundary: Boundary
    kind: str  # displacement, traction or pressure
    direction: str  # x, y, z or normal
    value: Coefficient

    @property
    def name(self) -> str:
        on = self.boundary.on
        place = self.boundary.name or (on if isinstance(on, str) else f"[{', '.join(f'{x:g}' for x in on)}]")
        return place if self.kind == "pressure" else f"{place} ({self.direction})"


def response(rows: list[TableRow], case: Case | None) -> Response:
    """For the rows of one level. Where no load is a function of the time alone, it is the crack's volume over time."""
    time = column(rows, "time")
    if case is not None:
        if _follows_time(case.load.volume):
            return Response(_over(case.load.volume, time), column(rows, "pressure"), "injected volume", "pressure")
        if case.well:
            name = case.well[0].name
            return Response(
                column(rows, f"well_{name}_volume"),
                column(rows, "pressure"),
                f"volume from {name}",
                f"pressure in {name}",
            )
        driving = [load for load in _loads(case) if _follows_time(load.value)]
        for load in driving:
            if load.kind == "displacement" and (found := _reaction(load, rows)):
                force, along = found[0], load._replace(direction=found[1])
                return Response(
                    _over(load.value, time), force, f"displacement of {load.name}", f"force on {along.name}"
                )
        for load in driving:
            if load.kind != "displacement":
                x, label = _displacement_under(load, rows, case)
                return Response(x, _over(load.value, time), label, f"{load.kind} on {load.name}")
        for load in _loads(case):
            if (
                load.kind == "displacement"
                and "t" in getattr(load.value, "variables", ())
                and (found := _moment(load, rows))
            ):
                return Response(time, found[0], "time", f"moment on {load._replace(direction=found[1]).name}")
        if case.fluid is not None:
            return Response(time, column(rows, "pressure"), "time", "largest fluid pressure")
    return Response(time, column(rows, "tcv"), "time", VOLUME)


def outcome(rows: list[TableRow], case: Case | None) -> Outcome:
    """For the last level of these rows."""
    rows = [row for row in rows if row["level"] == rows[-1]["level"]]
    _, values, _, name = response(rows, case)
    top = int(np.nan_to_num(abs(values)).argmax())
    cracked = rows[-1]["crack_energy"] > (1 + FALL) * rows[top]["crack_energy"]
    fallen = cracked and abs(values[-1]) < (1 - FALL) * abs(values[top]) and name != VOLUME
    return Outcome(name, float(values[-1]), rows[top] if fallen else None, float(values[top]))


def column(rows: list[TableRow], name: str) -> Floats:
    """NaN in the rows of a release that did not have it."""
    return np.array([row.get(name) for row in rows], dtype=float)


def _loads(case: Case) -> Iterator[_Load]:
    for boundary in case.boundary:
        for kind in ("displacement", "traction"):
            given = dict(getattr(boundary, kind) or ())
            yield from (_Load(boundary, kind, axis, value) for axis, value in given.items() if value is not None)
        if boundary.pressure is not None:
            yield _Load(boundary, "pressure", "normal", boundary.pressure)


def _follows_time(value: Coefficient) -> bool:
    return isinstance(value, Expression) and value.variables == {"t"}


def _over(value: Coefficient, times: Floats) -> Floats:
    return value.at(np.zeros((len(times), 3)), times)


def _reaction(load: _Load, rows: list[TableRow]) -> tuple[Floats, str] | None:
    """The force along a prescribed displacement and its direction, if the boundary has a name."""
    start = f"reaction_{load.boundary.name or load.boundary.on}_".casefold()
    found = {name[-1]: column(rows, name) for name in rows[-1] if name[:-1].casefold() == start}
    if load.direction != "normal" or not found:
        return (found[load.direction], load.direction) if found else None
    # A roller pushes along its normal, so the largest force gives that line, and the work done gives its sense.
    axes = [axis for axis in found if getattr(load.boundary.displacement, axis) is None]
    forces = np.column_stack([found[axis] for axis in axes])
    largest = forces[np.linalg.norm(forces, axis=1).argmax()]
    force = forces @ largest / (np.linalg.norm(largest) or 1)
    work = _means(force) * np.diff(_over(load.value, column(rows, "time")), prepend=0)
    sense = -1 if work @ np.diff(column(rows, "external_work"), prepend=0) < 0 else 1
    return sense * force, "normal" if len(axes) == len(found) else ", ".join(axes)


def _moment(load: _Load, rows: list[TableRow]) -> tuple[Floats, str] | None:
    """The largest moment of a support that turns, and its axis. One that moves in any other way has none to show."""
    start = f"moment_{load.boundary.name or load.boundary.on}_".casefold()
    found = [(column(rows, name), name[-1]) for name in rows[-1] if name[:-1].casefold() == start]
    given = dict(load.boundary.displacement or ())
    turns = not any(axis in getattr(given[axis], "variables", ()) for axis in "xyz")
    return max(found, key=lambda one: np.nanmax(abs(one[0]))) if found and turns else None


def _displacement_under(load: _Load, rows: list[TableRow], case: Case) -> tuple[Floats, str]:
    """To a traction or a pressure: the displacement of the first probe, or else what the load does its work on."""
    time = column(rows, "time")
    if case.probe:
        probe = case.probe[0]
        start = f"probe_{probe.name}_u_"
        if load.kind == "traction":
            return column(rows, start + load.direction), f"displacement at {probe.name} ({load.direction})"
        moved = np.column_stack([column(rows, start + axis) for axis in "xyz" if start + axis in rows[-1]])
        way = _direction(moved, _over(load.value, time))
        return moved @ way, f"displacement at {probe.name}"
    work = column(rows, "external_work")
    if _has_one_load(case) and np.isfinite(work).all():
        label = "volume displaced by" if load.kind == "pressure" else "displacement integrated over"
        return _conjugate(_over(load.value, time), work), f"{label} {load.name}"
    return (column(rows, "tcv"), VOLUME) if case.crack else (time, "time")


def _direction(moved: Floats, load: Floats) -> Floats:
    """The unit vector along which a point moves as the load rises, from the first step that changes the load.

    Other loads may have moved the point the opposite way, so its displacement alone serves only if there is none.
    """
    changes = np.diff(load)
    if changes.any():
        first = np.flatnonzero(changes)[0]
        way = (moved[first + 1] - moved[first]) * np.sign(changes[first])
    else:
        way = moved[-1] * (np.sign(load[-1]) or 1)
    return way / (np.linalg.norm(way) or 1)


def _has_one_load(case: Case) -> bool:
    values = [load.value for load in _loads(case)]
    values += [case.load.pressure, case.load.volume, *(case.load.body_force or ())]
    return sum(value is not None and value != 0 for value in values) == 1 and not case.load.initial_stress


def _conjugate(load: Floats, work: Floats) -> Floats:
    """q in dW = load dq. A step whose mean load is 0 does no work, and is taken to be elastic."""
    moved, means, steps = np.zeros(len(load)), _means(load), np.diff(work, prepend=0)
    for i, mean in enumerate(means):
        if abs(mean) > NO_LOAD * abs(load[i]):
            moved[i] = moved[i - 1] + steps[i] / mean
        elif load[i]:
            moved[i] = moved[i - 1] * load[i] / load[i - 1]
    return moved


def _means(values: Floats) -> Floats:
    """Over each step, from an unloaded start."""
    return values - np.diff(values, prepend=0) / 2
