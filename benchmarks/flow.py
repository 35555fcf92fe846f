"""The figures for a flowing fluid in docs/performance.md, and the comparison with Rubin's experiment.

ci/with-env python benchmarks/flow.py [--only PART ...]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from runs import TABLES_ONLY, Run, run, warm_run

# M. B. Rubin (1983), as given in GEOS's kgdValidation: seconds, MPa, mm and µm. The pump starts at 3.7 s.
RUBIN = [
    (12.55, 5.26, 31, 78),
    (19.25, 3.23, 50, 185),
    (30.35, 2.03, 70, 294),
    (46.15, 1.39, 90, 420),
    (68.9, 0.97, 112, 552),
]
PMMA = """
formulation = "primal"
thickness = 55
mesh = { box = [[0, 0], [152.5, 48]], size = 8 }
material = { K = 4110, mu = 1200, Gc = 0.38 }
crack = [{ points = [[0, 0], [24, 0]] }]
phase_field = { length = 1, model = "AT1" }
fluid = { viscosity = 97.7e-6 }
well = [{ name = "a", at = [0, 0], rate = "18.3 * (t > 3.7)" }]
boundary = [{ on = "left", displacement = { x = 0 } }, { on = "bottom", displacement = { y = 0 } }]
probe = [{ name = "gauge", at = [28.5, 0] }]
load = { times = [3.7, 8, 12.55, 19.25, 30.35, 46.15, 68.9], advance = 2 }
solver = { tolerance = 1e-3 }
adapt = { min_size = 0.5 }
"""


def per_pass(one: Run) -> float:
    """The seconds of the subproblems. Those of flow include equilibrium."""
    solving = one.events.get("pff flow") or one.events["pff equilibrium"]
    return (solving + one.events["pff phase-field"]) / sum(row["iterations"] for row in one.rows)


def plane() -> None:
    flowing = warm_run("kgd")
    print(f"kgd: {flowing.usage}; {flowing.phases()}")
    given = ["well=[]", "load={volume='2.5e-4 * t', times={to=60, steps=18}}", "phase_field.calibrate=true"]
    with tempfile.TemporaryDirectory() as folder:
        text = Path(__file__).parents[1].joinpath("pff_firedrake/case/builtin/kgd.toml").read_text(encoding="utf-8")
        (case := Path(folder, "case.toml")).write_text(text.replace("[fluid]\nviscosity = 0.1\n", ""), encoding="utf-8")
        plain = warm_run(str(case), *given)
    cells = [f"{one.rows[-1]['cells']:,.0f}" for one in (flowing, plain)]
    print(
        f"a pass: {1e3 * per_pass(flowing):.0f} ms with flow, and {1e3 * per_pass(plain):.0f} ms under a given volume;"
    )
    print(f"  {per_pass(flowing) / per_pass(plain):.1f} times, on meshes that end with {' and '.join(cells)} cells")


def solid() -> None:
    """One step that fills a shut disc, with multigrid. The rate keeps the net pressure the same."""
    work = ["gel-3d", TABLES_ONLY, "formulation=primal", "material={E=30, nu=0.2, Gc=20}", "load.times=[1]"]
    work += ["phase_field.compressible_crack=false", "solver.linear=iterative", "mesh.box=[[0,0,0],[128,128,128]]"]
    small = warm_run(*work, "crack.0.radius=6", "well.0.rate=4")
    large = run(*work, "crack.0.radius=27", "well.0.rate=364.5")
    for one in (small, large):
        print(f"{one.rows[-1]['cells']:,.0f} cells, {one.rows[-1]['iterations']:.0f} passes: {one.usage}")
    cells, seconds = (large.rows[-1][name] / small.rows[-1][name] for name in ("cells", "seconds"))
    print(f"  {cells:.1f} times the cells take {seconds:.1f} times as long, without start-up")


def rubin() -> None:
    """A quarter of his plate, in N and mm. G_c follows from K_Ic = 1.2 MPa √m."""
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder, "rubin.toml")).write_text(PMMA, encoding="utf-8")
        rows = {row["time"]: row for row in run(str(case), TABLES_ONLY).rows}
    for time, *measured in RUBIN:
        row = rows[time]
        ours = row["well_a_pressure"], 2 * row["crack_size"] / 55, 1e3 * row["probe_gauge_opening"]
        found = (f"{a:.3g} ({a / b - 1:+.0%})" for a, b in zip(ours, measured, strict=True))
        print(f"t = {time}: the well's pressure, the half-length and the opening are", ", ".join(found))


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (plane, solid, rubin)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts), help="by default, all")
    for name in parser.parse_args().only:
        parts[name]()
