"""Meshes of triangles, on the plane or on a curved surface."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..compiler.toolchain import target
from ..errors import MeshError, listing
from ..language.branches import conditional
from ..language.habits import explains_arguments
from ..language.measures import as_tags
from ..language.spaces import Domain, FunctionSpace
from ..mesh.data import LocalProjection, Tag
from ..mesh.geometry import Geometry
from ..mesh.layout import Layout
from ..mesh.ordering import curve_order
from ..mesh.partition import partition
from ..mesh.topology import Topology
from .functions import Function
from .halos import Halo
from .mesh_copies import Travelling, alike
from .parallel import world


class Mesh(Domain, Travelling):
    """Triangles of any orientation. `points` is (n, 2), or (n, 3) for a curved surface.

    `boundary` maps a tag to an (m, 2) array of vertex pairs; `depth` has one value a vertex, positive down.
    `periodic` lists an (m, 2) array of [image, source] vertices for each seam. `tag_numbers` lets named tags
    go by a number too. `node_numbers` are the ids in the user's file, `projection` says where on Earth a plane
    lies, and `name` stands in messages. `crs` names the coordinate system of a plane, whose points are in metres.

    `regions` maps a tag to the numbers of its triangles, and `region_numbers` lets named ones go by a number too.
    """

    extruded = False
    layers = 1

    @explains_arguments("It takes arrays of points and triangles. For a file, write read_mesh(path).")
    def __init__(
        self,
        points: ArrayLike,
        triangles: ArrayLike,
        boundary: Mapping[Any, ArrayLike] | None = None,
        depth: ArrayLike | None = None,
        *,
        periodic: Sequence[ArrayLike] = (),
        tag_numbers: Mapping[str, int] | None = None,
        node_numbers: ArrayLike | None = None,
        projection: LocalProjection | None = None,
        name: str = "the mesh",
        crs: str | None = None,
        regions: Mapping[Any, ArrayLike] | None = None,
        region_numbers: Mapping[str, int] | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(boundary, Mapping | None):
            raise MeshError("boundary must be a dict from each tag to its pairs of vertices.")
        if not isinstance(projection, LocalProjection | None):
            raise MeshError(f"projection takes that of another mesh, not {projection!r}. read_mesh projects a file.")
        self.base, self.name, self.projection, self.crs = self, name, projection, crs
        self.points = _numbers(points, "points", [(2,), (3,)])
        #: Each triangle's three vertices, as they were given.
        self.triangles = self._vertices(triangles, "triangles", 3)
        if not len(self.triangles):
            raise MeshError(f"{name} has no triangles.")
        self.curved, self.periodic = self.points.shape[1] == 3, bool(periodic)
        self.topology = Topology(self.points, self.triangles, [self._vertices(p, "periodic", 2) for p in periodic])
        self.geometry = Geometry(self.points, self.topology)
        #: The edges of each tag, as pairs of vertices.
        self.tags: dict[Tag, Ints] = {
            as_tags(tag)[0]: self._vertices(pairs, f"the edges tagged {tag!r}", 2)
            for tag, pairs in (boundary or {}).items()
        }
        self._tagged = {tag: self._faces_of(tag, pairs) for tag, pairs in self.tags.items()}
        self.tag_numbers = dict(tag_numbers or {})
        if not isinstance(regions, Mapping | None):
            raise MeshError("regions must be a dict from each tag to its triangles.")
        self.regions: dict[Tag, Ints] = {}
        self.region_numbers = dict(region_numbers or {})
        for tag, cells in (regions or {}).items():
            self.add_region(tag, cells)
        self.node_numbers = None if node_numbers is None else np.array(node_numbers, np.int64)
        if self.node_numbers is not None and self.node_numbers.shape != (len(self.points),):
            raise MeshError(f"node_numbers needs one number for each of the {len(self.points)} vertices.")
        depths = None if depth is None else _numbers(depth, "depth", [()])
        self._has_land = depths is not None and bool((depths < 0).any())
        #: A P1 Function, positive down, or None.
        self.depth = None if depths is None else self._depth_function(depths)
        self._register()

    @cached_property
    def radius(self) -> float | None:
        """The radius, if the vertices lie on a sphere about the origin."""
        distances = np.linalg.norm(self.geometry.corners, axis=2)
        return float(distances.mean()) if self.curved and np.ptp(distances) <= 1e-4 * distances.max() else None

    @cached_property
    def layout(self) -> Layout:
        """Where this process keeps its cells."""
        curve, everyone = curve_order(self.geometry.middles), world()
        if everyone.size == 1:
            return Layout(self.geometry, target().lanes, curve)
        costs = self.geometry.lengths.sum(1) / self.geometry.areas
        owners = everyone.first(lambda: partition(self.topology, curve, everyone.size, costs, self._has_land))
        layout = Layout(self.geometry, target().lanes, curve[owners[curve] == everyone.rank])
        self.halo, self.owners = Halo(layout, owners), owners
        return layout

    @cached_property
    def coordinates(self) -> Function:
        """The position, as a field that is discontinuous across a periodic seam."""
        coordinates = Function(FunctionSpace(self, "P1DG", components=self.points.shape[1]), "coordinates")
        vertices = self.layout.pack(self.topology.cells)
        for axis, stored in enumerate(coordinates._storage):
            stored[:, 0, :, 0] = self.points[:, axis][vertices]
        coordinates.version += 1
        return coordinates

    def faces(self, interior: bool, tags: tuple[Tag, ...] | None = None, without: tuple[Tag, ...] = ()) -> Bools:
        """The interior or the boundary faces, as (cell, face), with one of `tags` and none of `without`."""
        chosen = (self.topology.partner >= 0) == interior if tags is None else self.faces_tagged(tags, interior)
        return chosen & ~self.faces_tagged(without, interior)

    def faces_tagged(self, tags: tuple[Tag, ...], interior: bool) -> Bools:
        """The faces with any of the tags, all of which must be interior, or all on the boundary."""
        partner = self.topology.partner.ravel()
        chosen = np.zeros(len(partner), bool)
        for tag in tags:
            faces = self._tagged[self.resolve_tag(tag)]
            if (wrong := (partner[faces] >= 0) != interior).any():
                kind, measure = ("on the boundary", "ds") if interior else ("inside the mesh", "dS")
                raise MeshError(
                    f"{wrong.sum()} of the {len(faces)} edges tagged {tag!r} in {self.name} lie {kind}, so the tag "
                    f"cannot stand for {'an interior line' if interior else 'a boundary'}. Such edges need {measure}."
                )
            chosen[np.r_[faces, partner[faces]] if interior else faces] = True
        return chosen.reshape(-1, 3)

    def resolve_tag(self, tag: Tag) -> Tag:
        """The key in `tags` for a name or a number."""
        return self._resolve(tag, self.tags, self.tag_numbers, "boundary")

    def add_region(self, tag: Tag, where: Any) -> None:
        """Name some triangles, for `dx(tag)`: by their numbers, a flag for each, or a condition at their middles."""
        (tag,), count = as_tags([tag] if isinstance(tag, str | Integral) else None), len(self.triangles)
        if tag in self.regions:
            raise MeshError(f"{self.name} has a region {tag!r} already.")
        if isinstance(where, sympy.logic.boolalg.Boolean):
            where = Function(FunctionSpace(self, "P0")).interpolate(conditional(where, 1, 0)).values > 0
        cells = np.asarray(where)
        if cells.dtype == bool and cells.shape == (count,):
            cells = np.flatnonzero(cells)
        if cells.ndim != 1 or (
            len(cells) and (cells.dtype.kind not in "iu" or cells.min() < 0 or cells.max() >= count)
        ):
            raise MeshError(
                f"the region {tag!r} takes numbers of triangles up to {count - 1}, a flag for each, or a condition."
            )
        if not len(cells):
            raise MeshError(f"the region {tag!r} holds no triangle of {self.name}.")
        self.regions[tag] = np.unique(cells).astype(np.int64)
        self.regions[tag].flags.writeable = False

    def cells(self, tags: tuple[Tag, ...] | None, without: tuple[Tag, ...] = ()) -> Bools:
        chosen = np.full(len(self.triangles), tags is None)
        for group, is_taken in ((tags or (), True), (without, False)):
            for tag in group:
                chosen[self.regions[self._resolve(tag, self.regions, self.region_numbers, "region")]] = is_taken
        return chosen

    def _resolve(self, tag: Tag, tagged: Mapping[Tag, Ints], numbers: Mapping[str, int], kind: str) -> Tag:
        if tag in tagged:
            return tag
        for name, number in numbers.items():
            if number == tag and name in tagged:
                return name
        known = [f"{key!r} ({numbers[str(key)]})" if key in numbers else repr(key) for key in tagged]
        plural = "tags" if kind == "boundary" else "regions"
        offer = f"Its {plural} are {listing(known)}." if known else f"It has no {plural}."
        raise MeshError(f"no {kind} is tagged {tag!r} in {self.name}. {offer}")

    def _arguments(self) -> dict[str, Any]:
        arrays = {"points": self.points, "triangles": self.triangles, "periodic": list(self.topology.periodic)}
        tags: dict[str, Any] = {"boundary": self.tags, "tag_numbers": self.tag_numbers}
        tags |= {"regions": dict(self.regions), "region_numbers": self.region_numbers}
        return arrays | tags | {"node_numbers": self.node_numbers, "projection": self.projection, "crs": self.crs}

    def _bed(self) -> tuple[str, Floats] | None:
        return None if self.depth is None else (self.depth.space.element, self.depth.values)

    def _recipe(self) -> dict[str, Any]:
        return {"arguments": self._arguments(), "bed": self._bed(), "name": self.name}

    def _follows(self, recipe: dict[str, Any]) -> bool:
        return alike(self._arguments(), recipe["arguments"]) and alike(self._bed(), recipe["bed"])

    @classmethod
    def _from_recipe(cls, recipe: dict[str, Any]) -> "Mesh":
        mesh = cls.__new__(cls)
        Mesh.__init__(mesh, **recipe["arguments"], name=recipe["name"])
        if recipe["bed"]:
            element, values = recipe["bed"]
            mesh.depth = Function(FunctionSpace(mesh, element), "depth")
            mesh.depth.values = values
        return mesh

    def _vertices(self, indices: ArrayLike, what: str, count: int) -> Ints:
        given = np.asarray(indices) if isinstance(indices, np.ndarray) else np.zeros(0)
        if (
            given.dtype.kind in "iu"
            and given.shape[1:] == (count,)
            and given.size
            and 0 <= given.min() <= given.max() < len(self.points)
        ):
            vertices = np.array(given, np.int64, order="C")
            vertices.flags.writeable = False
            return vertices
        numbers = _numbers(indices if np.size(indices) else np.zeros((0, count)), what, [(count,)])
        wrong = (numbers < 0) | (numbers >= len(self.points)) | (numbers != np.floor(numbers))
        if wrong.any():
            raise MeshError(
                f"{what}, row {np.argwhere(wrong)[0, 0]}: there is no vertex {numbers[wrong][0]:g}. "
                f"{self.name.capitalize()} has vertices 0 to {len(self.points) - 1}."
            )
        vertices = numbers.astype(np.int64)
        vertices.flags.writeable = False
        return vertices

    def _faces_of(self, tag: Tag, pairs: Ints) -> Ints:
        faces = self.topology.faces_between(pairs)
        if (faces < 0).any():
            raise MeshError(f"vertices {pairs[faces < 0][0].tolist()}, tagged {tag!r}, share no edge in {self.name}.")
        return faces

    def _depth_function(self, depth: Floats) -> Function:
        if len(depth) != len(self.points):
            raise MeshError(f"depth has {len(depth)} values, but {self.name} has {len(self.points)} vertices.")
        function = Function(FunctionSpace(self, "P1"), "depth")
        function.values = depth[self.topology.representatives]
        return function

    def __repr__(self) -> str:
        return f"Mesh({len(self.points)} vertices, {len(self.triangles)} triangles, tags {list(self.tags)})"


def _numbers(values: ArrayLike, what: str, rows: list[tuple[int, ...]]) -> Floats:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise MeshError(f"{what} must be an array of numbers: {error}.") from None
    if not array.ndim or array.shape[1:] not in rows:
        wanted = listing((str(("n", *row)).replace("'", "") for row in rows), "or")
        raise MeshError(f"{what} must have the shape {wanted}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise MeshError(f"{what}, row {np.argwhere(~np.isfinite(array))[0, 0]}: a value is not finite.")
    array.flags.writeable = False
    return array
