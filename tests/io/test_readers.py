import csv
import re
import struct
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest

import formlang as fl
from formlang.io.gridded import GriddedField
from formlang.io.series import read_series
from formlang.io.stations import read_stations
from formlang.io.tides import read_tide

pytestmark = pytest.mark.filterwarnings("ignore::formlang.io.notices.InputNotice")
SAMPLES = Path(__file__).with_name("samples")
MESHES = {"fort.14": "open1", "bay.2dm": None, "bay.mesh": 2, "bay22.msh": "ocean", "bay41.msh": 7}
AREA = 1000 * 800 + 500.5 * 400
POINTS = np.array([[0, 0], [1000, 0], [1000, 800], [0, 800], [1500.5, 400]])
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3], [1, 4, 2]])


def summary(path):
    """What a reader finds in a file, as numbers."""
    if path.name == "series.csv":
        series = read_series(path, start="2020-01-13")
        return [*series.time.seconds, *series.values]
    if path.name == "tide.csv":
        return np.ravel(read_tide(path).coefficients([10, 40])).tolist()
    if path.name == "stations.csv":
        stations = read_stations(path)
        return [*stations.lonlat.ravel(), len(stations.names[0])]
    mesh = fl.read_mesh(path)
    return [mesh.geometry.areas.sum(), len(mesh.tags), *([] if mesh.depth is None else mesh.depth.values[:5])]


@pytest.mark.parametrize(("name", "tag"), MESHES.items())
def test_text_meshes(name, tag):
    mesh = fl.read_mesh(SAMPLES / name)
    assert np.array_equal(mesh.points[:5], POINTS) and mesh.geometry.areas.sum() == pytest.approx(AREA)
    assert np.sort(mesh.tags[mesh.resolve_tag(tag or next(iter(mesh.tags)))]).tolist() == [[0, 3]]
    if not name.endswith(".msh"):
        assert mesh.depth.values[:5].tolist() == [5.5, 6.5, 7.5, 8.5, -1.25]


def test_tables():
    assert summary(SAMPLES / "series.csv") == [0, 21600, 43200, 86400, 0.25, -1.5, 0.75, 1234.5]
    assert summary(SAMPLES / "tide.csv") == pytest.approx([0.25, 0, 0.75**0.5 / 2, 0.25])
    assert summary(SAMPLES / "stations.csv") == [-72.45, 40.6, -72.5, 40.85, 6]


def selafin(path):
    def record(payload):
        return struct.pack(">i", len(payload)) + payload + struct.pack(">i", len(payload))

    def numbers(kind, values):
        return record(np.array(values, kind).tobytes())

    parts = [
        record(b"bay".ljust(72) + b"SERAFIN "),
        numbers(">i4", [1, 0]),
        record(b"BOTTOM".ljust(16) + b"M".ljust(16)),
    ]
    parts += [numbers(">i4", [1] + [0] * 9), numbers(">i4", [3, 5, 3, 1]), numbers(">i4", TRIANGLES + 1)]
    parts += [
        numbers(">i4", [1, 2, 4, 5, 3]),
        *(numbers(">f4", v) for v in (*POINTS.T, [0], [-5.5, -6.5, -7.5, -8.5, 1.25])),
    ]
    path.write_bytes(b"".join(parts))
    codes = {1: "5 4 4", 2: "2 2 2", 5: "2 2 2", 3: "2 2 2", 4: "5 4 4"}
    path.with_suffix(".cli").write_text(
        "".join(f"{c} 0 0 0 0 2 0 0 0 {n} {k + 1}\n" for k, (n, c) in enumerate(codes.items()))
    )
    return path


def fesom(folder):
    (folder / "nod2d.out").write_text("4\n1 179.0 -10.5 1\n2 -179.0 -10.5 1\n3 -179.0 -9.5 1\n4 179.0 -9.5 1\n")
    (folder / "elem2d.out").write_text("2\n1 3 2\n1 4 3\n")
    (folder / "aux3d.out").write_text("2\n0.0\n-100.0\n-10\n-20\n-30\n-40\n")
    return folder / "nod2d.out"


def test_a_river_that_meets_the_sea_is_a_boundary_of_its_own(tmp_path):
    path, codes = selafin(tmp_path / "bay.slf"), {1: "4 5 5", 2: "4 5 5", 5: "5 4 4", 3: "5 4 4", 4: "2 2 2"}
    rows = [f"{code} 0 0 0 0 2 0 0 0 {node} {rank + 1}\n" for rank, (node, code) in enumerate(codes.items())]
    path.with_suffix(".cli").write_text("".join(rows))
    assert {tag: len(ends) for tag, ends in fl.read_mesh(path).tags.items()} == {"open1": 2, "open2": 1, "land": 2}


def test_selafin_fesom_and_meshio(tmp_path):
    assert summary(selafin(tmp_path / "bay.slf")) == pytest.approx([AREA, 2, 5.5, 6.5, 7.5, 8.5, -1.25])
    across_the_seam = fl.read_mesh(fesom(tmp_path))
    assert across_the_seam.depth.values.tolist() == [10, 20, 30, 40]
    assert across_the_seam.geometry.areas.sum() == pytest.approx(2 * np.cos(np.radians(10)) * 111_195**2, rel=1e-3)
    for name, options in (("a.vtu", {}), ("b.msh", {"file_format": "gmsh22"}), ("c.msh", {"file_format": "gmsh"})):
        meshio.write_points_cells(tmp_path / name, np.c_[POINTS, np.zeros(5)], [("triangle", TRIANGLES)], **options)
        assert fl.read_mesh(tmp_path / name).geometry.areas.sum() == pytest.approx(AREA)


def as_saved(text, table):
    """The same file as people and their programs save it."""
    yield from (text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252"))
    yield text.replace("\n", "\r\n").encode()
    yield text.replace("\n", "\n\n").encode()
    if table:
        yield text.replace(",", ";").replace(".", ",").encode()
        yield f"Measured in the bay\n\n{text.upper()}".encode()
        yield re.sub(r"2020-01-(\d\d)", r"\1/01/2020", text).encode()
    else:
        yield text.replace("1500.5", "1.5005D+03").encode()


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
def test_files_as_people_save_them(name, tmp_path):
    for content in as_saved((SAMPLES / name).read_text(encoding="utf-8"), name.endswith(".csv")):
        (tmp_path / name).write_bytes(content)
        assert summary(tmp_path / name) == summary(SAMPLES / name), content


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 6 !", "3 600000000000 !", "line 2"),
        ("2 3 10 40 30", "2 3 10 41 30", "line 10"),
        ("800.0 7.5", "north 7.5", "line 5"),
    ],
)
def test_a_faulty_file_names_its_line(old, new, message, tmp_path):
    (tmp_path / "fort.14").write_text((SAMPLES / "fort.14").read_text().replace(old, new))
    with pytest.raises(fl.MeshError, match=message):
        fl.read_mesh(tmp_path / "fort.14")


@pytest.mark.parametrize(
    "name",
    [*sorted(path.name for path in SAMPLES.iterdir()), "bay.slf", "bay.cli", "nod2d.out", "elem2d.out", "binary.msh"],
)
def test_mutations_give_only_clear_errors(name, tmp_path):
    main = {"bay.cli": selafin(tmp_path / "bay.slf"), "elem2d.out": fesom(tmp_path)}.get(name, tmp_path / name)
    meshio.write_points_cells(
        tmp_path / "binary.msh", np.c_[POINTS, np.zeros(5)], [("triangle", TRIANGLES)], file_format="gmsh"
    )
    original = ((SAMPLES if (SAMPLES / name).exists() else tmp_path) / name).read_bytes()
    random, refused = np.random.default_rng(len(original)), 0
    junk = [b"", b"\n", b" ", b"-1", b"0", b"99999999999999999999", b"1e999", b"nan", b"x", b",", b'"', b"\xff", b"\0"]
    for _ in range(150):
        start = random.integers(len(original))
        end = start + random.choice([0, 1, 4, 20, len(original)])
        (tmp_path / name).write_bytes(original[:start] + junk[random.integers(len(junk))] + original[end:])
        try:
            summary(main)
        except (fl.MeshError, fl.InputError):
            refused += 1
    assert refused


def test_the_public_meshes(data):
    with (data / "meshes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        mesh = fl.read_mesh(data / row["file"])
        assert len(mesh.points) == int(row["nodes"]), row["file"]
        assert len(mesh.triangles) == int(row["triangles"]) + 2 * int(row["quads"])
        assert mesh.geometry.areas.sum() == pytest.approx(float(row["area"]), rel=1e-7)
        assert mesh.periodic or (mesh.topology.partner < 0).sum() == int(row["boundary_edges"])
        if row["depth_range"] != "-":
            assert mesh.depth.extremes() == pytest.approx(
                [float(end) for end in row["depth_range"].split("..")], abs=0.006
            )
        for tag, count in re.findall(r"(\d+): (\d+)", "".join(re.findall(r"edges by tag: \{.*?\}", row["tags"]))):
            assert len(mesh.tags[mesh.resolve_tag(int(tag))]) == int(count)
        for number, nodes in enumerate(re.findall(r"\d+", "".join(re.findall(r"\(nodes\): \[.*?\]", row["tags"]))), 1):
            assert len(np.unique(mesh.tags[f"open{number}"])) == int(nodes)


def test_the_public_forcing(data):
    gauge = read_series(data / "forcing/9414290_water_level_2020.txt", start="2020-01-01", zone="PST")
    assert 0.5 < np.ptp(gauge.values) < 10 and np.diff(gauge.time.seconds).min() > 0
    path = data / "forcing/gebco_2020_n56.3_s55.2_w12.2_e13.1.nc"
    with netCDF4.Dataset(path) as grid:
        point, height = [grid["lon"][100], grid["lat"][90]], float(grid["elevation"][90, 100])
    assert GriddedField(path, "depth", [point]).at() == pytest.approx([-height])
