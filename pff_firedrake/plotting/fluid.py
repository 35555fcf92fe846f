"""The figures of a flowing fluid: the wells' pressures in time, and the opening and the pressure along the cracks."""

import numpy as np
from matplotlib.axes import Axes

from ..errors import CaseError
from ..measuring.snapshot import TableRow
from .load_curve import column
from .sections import CrackProfile

NAMES = ("wells", "profile")


def wells_of(rows: list[TableRow]) -> list[str]:
    return [key[5:-9] for key in rows[-1] if key.startswith("well_") and key.endswith("_pressure")]


def draw_wells(axes: Axes, rows: list[TableRow]) -> None:
    """The pressures, and dashed the volumes that the wells have given."""
    if not (names := wells_of(rows)):
        raise CaseError("there is no plot 'wells', since the case has no [[well]].")
    rows, volumes = [row for row in rows if row["level"] == rows[-1]["level"]], axes.twinx()
    for name in names:
        time, label = column(rows, "time"), " " + name.replace("$", r"\$")
        (line,) = axes.plot(time, column(rows, f"well_{name}_pressure"), ".-", label=label)
        volumes.plot(time, column(rows, f"well_{name}_volume"), "--", color=line.get_color(), linewidth=1)
    axes.set(xlabel="time", ylabel="pressure in the well")
    volumes.set_ylabel("injected volume (dashed)")
    _finish(axes, volumes)
    axes.legend(fontsize=9)


def draw_profile(axes: Axes, profile: CrackProfile | None) -> None:
    """A dot for each broken vertex, so that cracks may turn, branch and lie side by side."""
    if profile is None:
        raise CaseError("there is no plot 'profile': it needs a [fluid] and a crack.")
    pressures = axes.twinx()
    shown = ((axes, profile.opening, "opening", "C0"), (pressures, profile.pressure, "fluid pressure", "C3"))
    for target, values, name, colour in shown:
        target.plot(profile.position, values, ".", color=colour, markersize=4, rasterized=True)
        target.set_ylabel(name, color=colour)
    axes.set(xlabel=profile.label, ylim=(np.min(profile.opening, initial=0), None))
    _finish(axes, pressures)


def _finish(left: Axes, right: Axes) -> None:
    left.grid(alpha=0.3)
    for axes in (left, right):
        axes.ticklabel_format(scilimits=(-2, 3), useOffset=False)
