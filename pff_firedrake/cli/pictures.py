"""The picture of `pff check`."""

from contextlib import suppress
from pathlib import Path

from .. import checks
from ..case import Case
from ..checks.picture import picture
from ..checks.size import check_box
from ..errors import CaseError
from ..meshes.grid import Grid
from ..meshes.limits import Room
from ..meshes.making.start import coarse_grid
from ..parallel import ALONE
from ..results.album import image_path, save


def check_and_draw(case: Case, path: Path) -> Grid:
    """Like `checks.check`. A case that fails is drawn too, if it has a mesh."""
    image_path(path, "--plot")
    try:
        coarse = checks.check(case)
    except CaseError:
        with suppress(CaseError):
            check_box(case, Room.of(ALONE))
            print(f"Drew {save(picture(case, coarse_grid(case)), path)}", flush=True)
        raise
    save(picture(case, coarse), path)
    return coarse
