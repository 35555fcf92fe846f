"""The toughness that the strength model gives a material, over its G_c. The factor δ was fitted to such runs.

ci/with-env python benchmarks/strength_toughness.py LENGTHS RATIO NU [--sheet]
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "validation"))

from surfing import surfing, with_strength

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lengths", type=float, help="3 E Gc/(8 ε) over the square of the tensile strength")
    parser.add_argument("ratio", type=float, help="the hydrostatic strength over the tensile one")
    parser.add_argument("nu", type=float, help="Poisson's ratio")
    parser.add_argument("--sheet", action="store_true", help="in plane stress")
    given = parser.parse_args()
    del sys.argv[1:]
    material, size = with_strength(given.lengths, given.ratio), 16 if given.lengths < 4 else 24
    print(f"{surfing(material, angle=23, nu=given.nu, sheet=given.sheet, size=size):.3f}")
