"""Meshes of prisms: columns of layers that follow the bed and the moving surface."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, check_prisms_fit
from ..errors import FormError, MeshError
from ..language.habits import explains_arguments
from ..language.spaces import Domain, FunctionSpace
from ..language.tensors import ExpressionLike
from ..mesh.arguments import check_count
from .functions import Function
from .interpolants import Interpolant
from .mesh_copies import Travelling, alike
from .meshes import Mesh
from .parallel import world
from .pinching import Pinching

#: A count; fractions from 0 (bed) to 1 (surface), in a list or as (interface, vertex); or a function of the depths.
Layers = int | Sequence[float] | Floats | Callable[[Floats], Floats]


class ExtrudedMesh(Domain, Travelling):
    """Prisms over `base`. Of its `layers`, k spans `fractions[k:k + 2]` of the way from -`depth` to `elevation`.

    Changing `elevation` moves the mesh. If the layers vary by column, each row of `fractions` has a value a vertex.
    """

    extruded = True
    base: Mesh

    @explains_arguments("Prisms are made by extrude(base, layers, depth).")
    def __init__(
        self, base: Mesh, fractions: Floats, depth: Function, elevation: Function, straight: bool = False
    ) -> None:
        super().__init__()
        self.base, self.name, self.curved, self.projection = base, base.name, base.curved, base.projection
        self.points, self.triangles, self.tags = base.points, base.triangles, base.tags
        self.fractions, self.layers = np.ascontiguousarray(fractions), len(fractions) - 1
        self.placement: tuple[Function, ...] = depth, elevation
        self._register()
        if fractions.ndim > 1:
            self.pinching = Pinching(base, fractions.T[base.topology.cells])
            space, self._bed_seen, self.straight = FunctionSpace(self, "P1", vertical="L1"), -1, straight
            heights = Function(space.broken(), "height") if straight else Function(space, "height at rest")
            self.placement += Function(space, "fraction"), heights
            self._surface_seen = -1
            self.follow_bed()

    @property
    def depth(self) -> Function:
        """The depth of the bed, in P1."""
        return self.placement[0]

    @property
    def elevation(self) -> Function:
        """The height of the surface. Setting its values moves the mesh."""
        return self.placement[1]

    def corner_fractions(self) -> Floats:
        """The fractions as (triangle, corner, interface), in the order of `triangles`."""
        if self.pinching:
            return self.fractions.T[self.triangles]
        return np.broadcast_to(self.fractions, (*self.triangles.shape, self.layers + 1))

    def follow_bed(self) -> None:
        """Bring the heights of varying layers up to date with the depth and the surface. All processes call it."""
        if self.pinching and self._bed_seen != self.depth.version:
            self._bed_seen, fractions = self.depth.version, self.fractions.T[self.base.topology.representatives]
            self.placement[2].values = fractions.ravel()
            self._surface_seen = -1
            if not self.straight:
                self.placement[3].values = ((fractions - 1) * self.depth.values[:, None]).ravel()
        if self.straight and self._surface_seen != self.elevation.version:
            depth, surface, shares, heights = (field._storage for field in self.placement)
            np.multiply(shares, depth + surface, out=heights)
            heights -= depth
            self._surface_seen = self.elevation.version
            self.placement[3].version += 1

    def _recipe(self) -> dict[str, Any]:
        return {"fractions": self.fractions, "placement": self.placement[:2], "straight": self.straight}

    def _follows(self, recipe: dict[str, Any]) -> bool:
        is_alike = alike(self.fractions, recipe["fractions"]) and self.straight == recipe.get("straight", False)
        return is_alike and all(
            own.space == other.space and alike(own.values, other.values)
            for own, other in zip(self.placement, recipe["placement"])
        )

    @classmethod
    def _from_recipe(cls, recipe: dict[str, Any]) -> "ExtrudedMesh":
        depth, elevation = recipe["placement"]
        return cls(depth.mesh, recipe["fractions"], depth, elevation, recipe.get("straight", False))

    def __repr__(self) -> str:
        return f"{self.layers} layers over {self.base!r}"


def extrude(
    base: Mesh,
    layers: Layers,
    depth: ExpressionLike | None = None,
    *,
    elevation: Function | None = None,
    straight: bool = False,
) -> ExtrudedMesh:
    """Columns of prisms under the triangles of `base`.

    `layers` is a count, or increasing fractions from 0 (bed) to 1 (surface). For layers that vary it is a recipe
    such as `z_levels`, or fractions as (interface, vertex), of which the lowest may stay at 0.

    `depth` is taken at the vertices; by default it is the base's own, and an `Interpolant` in P1 is used as it is.
    `elevation`, a Function on the base, moves the surface: each column follows its own values, and a lateral face has
    the mean of its two heights. By default it is a new P1DG one.

    Varying interfaces follow the surface by their fraction at every point. If they are `straight`, they do so at the
    corners and are plane between, so that no prism turns inside out where a corner dries. That needs a linear surface.
    """
    if not isinstance(base, Mesh):
        raise MeshError(f"extrude takes a mesh of triangles, not {base!r}.")
    given = base.depth if depth is None else depth
    if given is None:
        raise MeshError(f"{base.name} has no depths of its own, so extrude needs `depth`.")
    if elevation is not None and not (
        isinstance(elevation, Function) and elevation.mesh is base and not elevation.shape
    ):
        raise FormError(f"elevation must be a scalar Function on the base mesh, not {elevation!r}.")
    vertices = FunctionSpace(base, "P1")
    if isinstance(depth, Interpolant) and depth.space == vertices:
        bed: Function = depth
    else:
        bed = Function(vertices, "depth").assign(given)
    depths = bed.values[base.topology.vertex_classes]
    fractions = _varying(layers(depths.copy()), base) if callable(layers) else _fractions(layers, base)
    corners = depths[base.triangles]
    if elevation is not None:
        corners += Function(FunctionSpace(base, "P1DG")).interpolate(elevation).values.reshape(-1, 3)
    if not (corners > 0).all():
        cell, corner = np.argwhere(~(corners > 0))[0]
        vertex = base.triangles[cell, corner]
        raise MeshError(
            f"the column over triangle {cell} has no thickness: its depth is {corners[cell, corner]:g} at vertex "
            f"{vertex}, {tuple(base.points[vertex].tolist())}. Depth is positive down; `minimum_depth` floods land."
        )
    if straight and elevation is not None and elevation.space.element not in ("P1", "P1DG"):
        raise FormError(f"straight layers need an elevation in P1 or P1DG, not in {elevation.space}.")
    return ExtrudedMesh(base, fractions, bed, elevation or Function(FunctionSpace(base, "P1DG"), "elevation"), straight)


def _varying(given: Any, base: Mesh) -> Floats:
    """Without the layers that no column has. Those that are the same everywhere get the faster kernels."""
    fractions, used = np.array(given, float), np.unique(base.triangles)
    if fractions.ndim != 2 or len(fractions) < 2 or fractions.shape[1] != len(base.points):
        raise MeshError(
            f"layers that vary need fractions as (interface, {len(base.points)} vertices), not {fractions.shape}."
        )
    fractions = fractions[:, base.topology.representatives[base.topology.vertex_classes]]
    fractions[np.abs(fractions) < 1e-12] = 0
    rising = (np.diff(fractions, axis=0) > 0) | (fractions[1:] == 0)
    good = (
        (fractions[0] == 0)
        & (np.abs(fractions[-1] - 1) < 1e-12)
        & rising.all(0)
        & (np.diff(fractions, axis=0) >= 0).all(0)
    )
    if not good[used].all():
        vertex = used[good[used].argmin()]
        raise MeshError(
            "the fractions of layers must rise from 0 to 1, and only the lowest may stay at 0. "
            f"At vertex {vertex} they are {fractions[:, vertex].tolist()}."
        )
    fractions[:, ~good], fractions[-1] = fractions[:, used[:1]], 1
    fractions = fractions[(fractions[1:, used] == 0).all(1).sum() :]
    check_prisms_fit(len(base.triangles), len(fractions) - 1, 48, world().size)
    return fractions[:, used[0]].copy() if np.ptp(fractions[:, used], axis=1).max() < 1e-14 else fractions


def _fractions(layers: Any, base: Mesh) -> Floats:
    if isinstance(layers, numbers.Number | str):
        check_count("layers", layers, 1)
        count = int(layers)  # type: ignore[arg-type]
        # The least that any use of the mesh needs: one linear field.
        check_prisms_fit(len(base.triangles), count, 48, world().size)
        return np.linspace(0, 1, count + 1)
    try:
        fractions = np.array(layers, float)
    except (TypeError, ValueError):
        fractions = np.empty(0)
    if fractions.ndim == 2 and fractions.shape[1] == len(base.points):
        return _varying(fractions, base)
    rising = fractions.ndim == 1 and len(fractions) > 1 and (np.diff(fractions) > 0).all()
    if not (rising and abs(fractions[0]) < 1e-12 and abs(fractions[-1] - 1) < 1e-12):
        raise MeshError(f"layers must be a count, or fractions that increase from 0 to 1, not {layers!r}.")
    fractions[[0, -1]] = 0, 1
    return fractions
