"""VTK files."""

import numpy as np
import pytest

import formlang as fl


@pytest.mark.parametrize("curved", [False, True])
def test_prisms_are_written_with_their_bottom_anticlockwise(curved, tmp_path):
    base = fl.icosahedral_mesh(1, 100) if curved else fl.Mesh([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [1, 2, 3]])
    fl.write_vtu(tmp_path / "mesh.vtu", fl.extrude(base, 2, 1), {})
    raw = (tmp_path / "mesh.vtu").read_bytes().partition(b'encoding="raw">\n_')[2]
    corners = np.frombuffer(raw, "<f8", int(np.frombuffer(raw, "<u8", 1)[0]) // 8, 8).reshape(-1, 6, 3)
    assert (np.linalg.det(corners[:, 1:4] - corners[:, :1]) > 0).all()
