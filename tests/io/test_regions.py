"""Regions of cells in mesh files."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from formlang.models import ShallowWater, save_checkpoint

import formlang as fl

pytestmark = pytest.mark.filterwarnings("ignore::formlang.io.notices.InputNotice")
SAMPLES = Path(__file__).with_name("samples")
BASIN, MARSH = 1000 * 800, 500.5 * 400
NAMES = '$PhysicalNames\n2\n1 7 "ocean"\n2 7 "marsh"\n$EndPhysicalNames\n'
#: A sample, and the edits that give it a region 3 and a region 7 named "marsh". A curve has that number too.
EDITS = {
    "bay.2dm": [("40 1\n", "40 3\n"), ("30 1\n", '30 7\nMAT 7 "marsh"\n')],
    "bay22.msh": [
        ('$PhysicalNames\n1\n1 7 "ocean"\n$EndPhysicalNames\n', NAMES),
        ("$Elements\n4\n", "$Elements\n5\n5 2 2 9 1 20 50 30\n"),
        *((f"\n{cell} 2 2 0", f"\n{cell} 2 2 {group}") for cell, group in ((2, 3), (3, 3), (4, 7))),
    ],
    "bay41.msh": [
        ("$Entities\n0 1 1 0", f"{NAMES}$Entities\n0 1 2 0"),
        ("1500.5 800 0 0 0\n", "1500.5 800 0 1 3 0\n2 0 0 0 1500.5 800 0 2 7 9 0\n"),
        ("2 4 1 4\n", "3 4 1 4\n"),
        ("2 1 2 3\n2 1 2 3\n3 1 3 4\n", "2 1 2 2\n2 1 2 3\n3 1 3 4\n2 2 2 1\n"),
    ],
}


def areas(mesh, *tags):
    return [fl.assemble(1 * fl.dx(tag, domain=mesh)) for tag in tags]


@pytest.mark.parametrize("name", EDITS)
def test_regions_are_read_and_kept_in_a_checkpoint(name, tmp_path):
    text = (SAMPLES / name).read_text()
    for old, new in EDITS[name]:
        assert text.count(old) == 1
        text = text.replace(old, new)
    (tmp_path / name).write_text(text)
    mesh = fl.read_mesh(tmp_path / name)
    save_checkpoint(ShallowWater(mesh, depth=1), tmp_path / "state.zip")
    for each in (mesh, fl.read_mesh(tmp_path / "state.zip")):
        assert len(each.triangles) == 3 and areas(each, 3, "marsh", 7) == pytest.approx([BASIN, MARSH, MARSH])
    if name.endswith(".msh"):
        assert areas(mesh, 9) == pytest.approx([MARSH]) and fl.assemble(1 * fl.ds(7, domain=mesh)) == 800


def test_integers_of_cells_are_regions(tmp_path):
    points = np.c_[fl.read_mesh(SAMPLES / "bay.2dm").points, np.zeros(5)]
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])]
    meshio.write_points_cells(tmp_path / "bay.vtu", points, cells, cell_data={"material": [[3], [7]]})
    assert areas(fl.read_mesh(tmp_path / "bay.vtu"), 3, 7) == pytest.approx([BASIN, MARSH])
