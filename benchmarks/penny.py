"""How near the total crack volume of penny-in-a-box.toml is to its limits, and that of pfm-cracks."""

from pathlib import Path

from runs import TABLES_ONLY, Run, run

from pff_firedrake.reference.closed_forms import penny_volume

CASE = str(Path(__file__).with_name("penny-in-a-box.toml"))
PEER = 8.49e-3  # pfm-cracks on its fifth level
SIDE = 1 / 8  # of the finest cubes there
DIAGONAL = 3**0.5 * SIDE


def converged(half_width: float) -> float:
    """The volume for the last level's ε without the mesh's error, in a cylinder of about the box's volume.

    The cylinder's height puts nodes on the faces of the crack. Halving the cells there changes the volume by 0.1 %.
    """
    height = 320 * half_width / round(32 * half_width)
    rules = [(4, 3, 2), (2.5, 1.5, 2), (1.5, 0.5, 1), (1.1, 0.25, 1)]
    refine = ", ".join(f"{{box=[[0, {-y}], [{x}, {y}]], times={times}}}" for x, y, times in rules)
    mesh = f"mesh={{box=[[0, {-height}], [11, {height}]], size=1, cells='quadrilateral', refine=[{refine}]}}"
    crack = [f"crack.0.half_width={half_width}", f"phase_field.length={2 * DIAGONAL}"]
    body = ["material.nu=0.2", "region=[]", f"boundary.0.on='x == 11 or abs(y) == {height}'"]
    return run("sneddon-axisymmetric", mesh, *crack, *body, "adapt={}", TABLES_ONLY).rows[-1]["tcv"]


def accuracy(ours: Run) -> None:
    tcv = ours.rows[-1]["tcv"]
    limits = {
        "the formula, for ε = 0 in an infinite body": penny_volume(1e-3, 1, 1 / (1 - 0.2**2)),
        f"converged for this ε and d = {DIAGONAL:.4f}": converged(DIAGONAL),
        f"converged for this ε and d = {SIDE}, as far as the broken nodes reach": converged(SIDE),
    }
    print(f"  TCV: ours {tcv:.3e}, pfm-cracks' (recorded) {PEER:.2e}")
    for name, limit in limits.items():
        print(f"    {name}: {limit:.3e}; ours {tcv / limit - 1:+.1%}, pfm-cracks' {PEER / limit - 1:+.1%}")
