"""Checkpoints from Python."""

import numpy as np
import pytest
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater, load_checkpoint, save_checkpoint

import formlang as fl
from formlang.io import checkpoints
from formlang.mesh.data import LocalProjection


def small_ocean(**keywords):
    return Baroclinic(fl.rectangle_mesh(2, 1, 1e3, 500), **{"depth": 10, "layers": 2, "tracers": ["T"], **keywords})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"layers": 3}, "number of layers is 2"),
        ({"depth": 11}, "depths differ"),
        ({"tracers": ["S"]}, "'tracer T' is P1DG x L1DG in it, and absent here"),
    ],
)
def test_another_model_is_refused(keywords, message, tmp_path):
    save_checkpoint(small_ocean(), tmp_path / "state.zip")
    with pytest.raises(fl.InputError, match=message):
        load_checkpoint(small_ocean(**keywords), tmp_path / "state.zip")


@pytest.mark.parametrize(
    ("kind", "name", "keywords"),
    [
        (Baroclinic, "mean velocity", {"layers": 2}),
        (NonHydrostatic, "pressure", {"layers": 2}),
        (ShallowWater, "water table", {"wetting_drying": True}),
    ],
)
def test_a_tracer_may_have_the_name_of_a_hidden_field(kind, name, keywords, tmp_path):
    first, second = (kind(fl.rectangle_mesh(2, 1, 1e3, 500), depth=10, tracers=[name], **keywords) for _ in range(2))
    first.tracers[name].interpolate(7)
    save_checkpoint(first, tmp_path / "state.zip")
    load_checkpoint(second, tmp_path / "state.zip")
    assert second.tracers[name].extremes() == (7, 7)


def test_a_checkpoint_holds_its_whole_mesh(root, tmp_path):
    place = LocalProjection(4.0, 52.0)
    ring = fl.graded_rectangle_mesh(300, 1e3, 600, periodic="x")
    periodic = fl.Mesh(
        ring.points,
        ring.triangles,
        {"south": ring.tags["south"], 9: ring.tags["north"]},
        5 + ring.points[:, 1],
        periodic=ring.topology.periodic,
        tag_numbers={"south": 1},
        projection=place,
    )
    for base in (periodic, fl.read_mesh(root / "tests/io/samples/fort.14", minimum_depth=1)):
        save_checkpoint(ShallowWater(base), tmp_path / "state.zip")
        again = fl.read_mesh(tmp_path / "state.zip")
        for part in ("points", "triangles", "node_numbers", "tags", "tag_numbers", "projection"):
            np.testing.assert_equal(getattr(again, part), getattr(base, part))
        assert np.array_equal(again.depth.values, base.depth.values)
        assert np.array_equal(again.topology.partner, base.topology.partner)
        assert load_checkpoint(ShallowWater(again), tmp_path / "state.zip") == {}
    with pytest.raises(fl.InputError, match="minimum_depth does not apply"):
        fl.read_mesh(tmp_path / "state.zip", minimum_depth=1)


def test_a_damaged_or_newer_checkpoint_changes_nothing(tmp_path, monkeypatch):
    saved, ocean, path = small_ocean(), small_ocean(), tmp_path / "state.zip"
    saved.tracers["T"].interpolate(7)
    with pytest.raises(fl.InputError, match="there is no checkpoint"):
        load_checkpoint(ocean, path)
    save_checkpoint(saved, path)
    whole, seven = path.read_bytes(), np.float64(7).tobytes()
    for content in (whole[:-100], bytes(8).join(whole.rsplit(seven, 1))):
        path.write_bytes(content)
        with pytest.raises(fl.InputError, match=r"not a whole|damaged"):
            load_checkpoint(ocean, path)
    with monkeypatch.context() as later:
        later.setattr(checkpoints, "VERSION", checkpoints.VERSION + 1)
        save_checkpoint(saved, path)
    with pytest.raises(fl.InputError, match="this formlang reads up to"):
        load_checkpoint(ocean, path)
    assert ocean.tracers["T"].extremes() == (0, 0)


def test_notes_come_back(tmp_path):
    notes = {"tide": "spring", "gauges": [1, 2.5], "spin-up": {"done": True}}
    save_checkpoint(small_ocean(), tmp_path / "state.zip", notes=notes)
    assert load_checkpoint(small_ocean(), tmp_path / "state.zip") == notes
