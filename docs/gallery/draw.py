"""Draws the gallery's pictures from output folders, each of which is named after its case.

ci/with-env python docs/gallery/draw.py notched-shear-results injection-3d-results
"""

import io
import sys
from pathlib import Path

from PIL import Image

from pff_firedrake import Result

HEIGHT = 420


def picture(result: Result, name: str) -> Image.Image:
    drawn = io.BytesIO()
    figure = result.plot(name)
    figure.set_size_inches(figure.get_size_inches() * 0.8)
    figure.savefig(drawn, dpi=130, bbox_inches="tight")
    image = Image.open(drawn).convert("RGB")
    image.thumbnail((2 * HEIGHT, HEIGHT))
    return image


def draw(folder: Path) -> None:
    """A crack that has grown is shown with its load curve, or its fluid, and one at rest with its opening."""
    result = Result.load(folder)
    last = result.table[result.table.level == result.table.level.max()].crack_energy
    grown = last.iloc[-1] > 1.1 * last.iloc[0]
    names = ("crack", "profile") if result.case.fluid else ("crack", "curve") if grown else ("u", "opening")
    images = [picture(result, name) for name in names]
    sheet = Image.new("RGB", (sum(image.width + 10 for image in images), HEIGHT), "white")
    sheet.paste(images[0], (0, (HEIGHT - images[0].height) // 2))
    sheet.paste(images[1], (images[0].width + 20, (HEIGHT - images[1].height) // 2))
    sheet.quantize(128).save(Path(__file__).with_name(folder.name.removesuffix("-results") + ".png"), optimize=True)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        draw(Path(folder))
