"""Grids, rasters, soundings and meshes: their units, their dates and their coordinate systems."""

import netCDF4
import numpy as np
import pyproj
import pytest
import tifffile
from PIL import Image

import formlang as fl
from formlang.io.gridded import GriddedField
from formlang.io.maps import read_nodal_attribute, read_scattered
from formlang.io.notices import InputNotice

pytestmark = pytest.mark.filterwarnings("ignore::formlang.io.notices.InputNotice")
DEGREES = {"lat": ("degrees_north", [70, 75, 80]), "lon": ("degrees_east", [40, 45, 50])}
POLAR = {"y": ("km", [-10, 0, 10]), "x": ("km", [1990, 2000, 2010])}


def grid(path, variables, axes=DEGREES, since="hours since 2020-01-01", crs=None):
    with netCDF4.Dataset(path, "w") as data:
        for name, (units, values) in ({"time": (since, [0, 24])} | axes).items():
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", (name,))[:] = values
            data[name].units = units
        for name, (value, attributes) in variables.items():
            data.createVariable(name, "f8", tuple(data.dimensions))[:] = value
            data[name].setncatts(attributes)
        if crs:
            data.createVariable("crs", "i4").setncatts(pyproj.CRS(crs).to_cf())
    return path


@pytest.mark.parametrize(
    ("epoch", "hours"),
    [
        ("00:00:00 -6:00", 6),
        ("0:0:0 -6", 6),
        ("00:00 +100", -1),
        ("00:00:00 +5:30", -5.5),
        ("12", 12),
        ("12Z", 12),
        ("00:00 EST", 5),
    ],
)
def test_the_zone_and_the_hour_of_cf_times(tmp_path, epoch, hours):
    path = grid(tmp_path / "g.nc", {"msl": (1e3, {"units": "hectopascal"})}, since=f"hours since 2020-01-01 {epoch}")
    field = GriddedField(path, "pressure", [[45, 75]], start="2020-01-01")
    assert field.time.seconds[0] == 3600 * hours and field.record(0) == pytest.approx([1e5])


@pytest.mark.parametrize(
    ("axes", "names", "points", "options", "expected"),
    [
        # At 45 E on this plane, east is along +y and north along -x.
        (POLAR, ("eastward_wind", "northward_wind"), [[2e6, 0]], {"lonlat": False}, [-4, 3]),
        (POLAR, ("x_wind", "y_wind"), [[45, 71.69]], {}, [4, -3]),
        (DEGREES, ("eastward_wind", "northward_wind"), [[2e6, 0]], {"lonlat": False, "mesh_crs": "EPSG:3413"}, [-4, 3]),
    ],
)
def test_vectors_are_turned_to_the_mesh(tmp_path, axes, names, points, options, expected):
    parts = {name: (value, {"standard_name": name, "units": "meter second-1"}) for name, value in zip(names, (3, 4))}
    path = grid(tmp_path / "g.nc", parts, axes, crs="EPSG:3413" if axes is POLAR else None)
    assert GriddedField(path, "wind", points, start="2020-01-01", **options).at(0)[0] == pytest.approx(
        expected, abs=1e-4
    )


def test_a_standard_name_outweighs_a_usual_one(tmp_path):
    path = grid(tmp_path / "g.nc", {"pressure": (1e5, {"standard_name": "surface_air_pressure"})})
    with pytest.raises(fl.InputError, match="no variable could be the air_pressure"):
        GriddedField(path, "pressure", [[45, 75]], start="2020-01-01")


def test_an_upward_stress_and_a_lone_record_of_another_year(tmp_path):
    path = grid(tmp_path / "g.nc", {name: (-0.1, {"units": "N m-2", "positive": "up"}) for name in ("taux", "tauy")})
    assert GriddedField(path, "wind_stress", [[45, 75]], start="2020-01-01").at(0)[0] == pytest.approx([0.1, 0.1])
    path = grid(tmp_path / "g.nc", {"msl": (1e5, {})}, {"time": ("days since 2020-01-01", [0])} | DEGREES)
    with pytest.warns(InputNotice, match="always holds"):
        GriddedField(path, "pressure", [[45, 75]], start="1990-01-01")


def test_era5_with_two_versions(tmp_path):
    values = np.full((2, 2, 3, 3), np.nan)
    values[0, 0], values[1, 1] = 1e5, 1.02e5
    path = grid(tmp_path / "g.nc", {"msl": (values, {"units": "Pa"})}, {"expver": ("", [1, 5])} | DEGREES)
    assert GriddedField(path, "pressure", [[45, 75]], start="2020-01-01").at(43200) == pytest.approx([1.01e5])


def bed(x, y):
    return -(20 + (x - 5e5) / 100 + (y - 6.2e6) / 50)


@pytest.mark.parametrize("name", ["bed.asc", "bed.tif", "lzw.tif", "bed.xyz", "bed.csv"])
def test_a_bed_in_utm_under_a_mesh_in_degrees(tmp_path, name):
    x, y = np.meshgrid(5e5 + 100 * np.arange(8) + 50, 6.2e6 + 100 * np.arange(6)[::-1] + 50)
    values, path, crs = bed(x, y), tmp_path / name, None
    values[0, 0] = -9999
    tags = {33550: ("d", (100.0, 100.0, 0.0)), 33922: ("d", (0.0, 0.0, 0.0, 5e5, 6.2006e6, 0.0))}
    tags[34735] = "H", (1, 1, 0, 1, 3072, 0, 1, 32633)
    if name == "bed.asc":
        np.savetxt(path, values, header="ncols 8\nnrows 6\nxllcorner 5e5\nyllcorner 6.2e6\ncellsize 100", comments="")
        path.with_suffix(".prj").write_text(pyproj.CRS(32633).to_wkt("WKT1_ESRI"))
    elif name == "bed.tif":
        tifffile.imwrite(path, values, extratags=[(tag, kind, len(v), v) for tag, (kind, v) in tags.items()])
    elif name == "lzw.tif":
        Image.fromarray(values.astype("f4")).save(
            path, compression="tiff_lzw", tiffinfo={t: v for t, (_, v) in tags.items()}
        )
    else:
        header, scale, crs = *(("x,y,depth (ft)", -1 / 0.3048) if name == "bed.csv" else ("", 1)), "EPSG:32633"
        rows = np.c_[x.ravel(), y.ravel(), np.where(values == -9999, values, values * scale).ravel()]
        np.savetxt(path, rows, "%.6f", "," if header else " ", header=header, comments="")
    places = np.array([[500333, 6200120], [500610, 6200480]])
    points = np.stack(pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(*places.T), 1)
    if crs:
        found = read_scattered(path, "depth", points, lonlat=True, mesh_crs=None, crs=crs)
        with pytest.raises(fl.InputError, match="Set its crs"):
            read_scattered(path, "depth", points, lonlat=True, mesh_crs=None)
    else:
        found = GriddedField(path, "depth", points).at()
    assert found == pytest.approx(-bed(*places.T), abs=1e-4)


def test_heights_have_the_unit_of_their_system(tmp_path):
    (path := tmp_path / "bed.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 100\n" + "-30 " * 4)
    path.with_suffix(".prj").write_text(pyproj.CRS("EPSG:2263+6360").to_wkt())
    assert GriddedField(path, "depth", [[30, 30]], lonlat=False).at() == pytest.approx([30 * 1200 / 3937])


def test_nodal_attributes(tmp_path):
    other, manning = "sea_surface_height_above_geoid\n", "mannings_n_at_sea_floor\n"
    (path := tmp_path / "fort.13").write_text(
        f"title\n3\n2\n{other}m\n1\n0.3\n{manning}s\n1\n0.02\n{other}1\n5 9\n{manning}1\n7 0.05\n"
    )
    assert read_nodal_attribute(path, "manning", np.array([9, 7, 5])).tolist() == [0.02, 0.05, 0.02]
    with pytest.raises(fl.InputError, match="a mesh of 3 nodes, and this one has 2"):
        read_nodal_attribute(path, "manning", np.array([1, 2]))


SQUARE = fl.rectangle_mesh(3, 2, 3000, 2000, origin=(4e5, 6e6))
CELLS = [f"{a + 1} {b + 1} {c + 1}" for a, b, c in SQUARE.triangles]
NODES = [f"{k + 1} {x} {y}" for k, (x, y) in enumerate(SQUARE.points)]
WEST, EAST = (np.unique(SQUARE.tags[tag]) + 1 for tag in ("west", "east"))


def numbered(rows, middle=""):
    return "".join(f"{k + 1} {middle}{row}\n" for k, row in enumerate(rows))


def with_values(values):
    return "".join(f"{node} {values}\n" for node in NODES)


def test_fvcom_with_its_depths_and_open_nodes(tmp_path):
    (tmp_path / "a_grd.dat").write_text(f"Node Number = 12\nCell Number = 12\n{numbered(CELLS)}" + "\n".join(NODES))
    (tmp_path / "a_dep.dat").write_text("Node Number = 12\n" + "0 0 7\n" * 12)
    (tmp_path / "a_obc.dat").write_text("OBC Node Number = 3\n" + numbered(f"{node} 1" for node in WEST))
    mesh = fl.read_mesh(tmp_path / "a_grd.dat")
    assert mesh.depth.extremes() == (7, 7) and {tag: len(ends) for tag, ends in mesh.tags.items()} == {
        "open1": 2,
        "land": 8,
    }


def test_a_periodic_fort_14_in_feet(tmp_path):
    seam = "".join(f"{a} {b}\n" for a, b in zip(WEST, EAST))
    (path := tmp_path / "fort.14").write_text(
        f"t\n12 12\n{with_values('5')}{numbered(CELLS, '3 ')}0\n0\n1\n3\n3 94\n{seam}"
    )
    mesh = fl.read_mesh(path, crs="EPSG:2236")
    assert len(set(mesh.topology.vertex_classes)) == 9 and mesh.crs == "EPSG:2236"
    assert np.ptp(mesh.points[:, 0]) == pytest.approx(3000 * 1200 / 3937)


def test_a_net_of_links_has_its_cells_and_its_island(tmp_path):
    whole = fl.rectangle_mesh(5, 5, 5e3, 5e3)
    sea = whole.triangles[np.abs(whole.points[whole.triangles].mean(1) - 2e3).max(1) > 1e3]
    links = np.unique(np.sort(np.stack([sea, np.roll(sea, 1, 1)], 2).reshape(-1, 2)), axis=0) + 1
    with netCDF4.Dataset(path := tmp_path / "a_net.nc", "w") as data:
        for name, size in (("node", 36), ("link", len(links)), ("two", 2)):
            data.createDimension(name, size)
        for axis, values in zip("xyz", [*whole.points.T, -4]):
            data.createVariable(f"NetNode_{axis}", "f8", ("node",))[:] = values
        data.createVariable("NetLink", "i4", ("link", "two"))[:] = links
    mesh = fl.read_mesh(path)
    assert sorted(map(sorted, mesh.triangles.tolist())) == sorted(map(sorted, sea.tolist()))
    assert mesh.depth.extremes() == (4, 4)


def test_ugrid_in_feet_with_a_bed_on_faces_and_adcirc_boundaries(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "mesh.nc", "w") as data:
        for name, size in (("node", 12), ("face", 12), ("three", 3), ("nope", 1)):
            data.createDimension(name, size)
        data.createVariable("mesh", "i4").setncatts({"node_coordinates": "x y", "face_node_connectivity": "faces"})
        data.createVariable("faces", "i4", ("face", "three"))[:] = SQUARE.triangles
        for axis, values in zip("xy", SQUARE.points.T):
            data.createVariable(axis, "f8", ("node",))[:] = values
            data[axis].units = "US_survey_foot"
        data.createVariable("bed_level", "f8", ("face",))[:] = -6
        data.createVariable("nvdll", "i4", ("nope",))[:] = 3
        data.createVariable("nbdv", "i4", ("three",))[:] = WEST
    mesh = fl.read_mesh(path)
    assert np.ptp(mesh.points[:, 1]) == pytest.approx(2000 * 1200 / 3937)
    assert mesh.depth.extremes() == (6, 6) and len(mesh.tags["open1"]) == 2


def test_mike_names_its_zone_and_may_have_short_rows(tmp_path):
    (path := tmp_path / "a.mesh").write_text(f"100079 1000 12 UTM-33\n{with_values('-5 1')}12 4 25\n{numbered(CELLS)}")
    mesh = fl.read_mesh(path)
    assert len(mesh.triangles) == 12 and pyproj.CRS(mesh.crs).utm_zone == "33N"


def test_a_cyclic_fesom_channel_is_refused(tmp_path):
    channel = fl.rectangle_mesh(4, 2, 4, 2, periodic="x")
    nodes = channel.points[channel.topology.representatives]
    (tmp_path / "nod2d.out").write_text(f"{len(nodes)}\n" + numbered(f"{x} {y} 0" for x, y in nodes))
    np.savetxt(
        tmp_path / "elem2d.out", channel.topology.vertex_classes[channel.triangles] + 1, "%d", header="16", comments=""
    )
    with pytest.raises(fl.MeshError, match="cyclic channel"):
        fl.read_mesh(tmp_path)
