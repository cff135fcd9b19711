"""Fields with values."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, aligned_zeros
from ..errors import FormError
from ..language.algebra import as_vector, dot
from ..language.geometry import SpatialCoordinate, east_north
from ..language.habits import OF_A_FUNCTION, explains_absence
from ..language.spaces import FunctionSpace
from ..language.tensors import Expression, ExpressionLike, as_expression, as_scalar, brief, describe, shape_of
from ..language.terminals import Field
from .mesh_copies import alike
from .numbering import numbering
from .parallel import world
from .portions import portion
from .probes import Probe
from .sampling import sample_blocks, sample_nodes
from .transfer import Transfer, other_mesh
from .vectors import VectorCall, above, combine

#: A copy of more doubles than this is threaded.
_WORTH_A_KERNEL = 20_000


@explains_absence(OF_A_FUNCTION)
class Function(Field):
    """A field in a space, zero at first. Scalars work as SymPy expressions; indexing gives components."""

    #: A projection is a solve, and solvers are made of Functions. So `solvers/projection.py` supplies it.
    _projection: ClassVar[Callable[[Expression, Function, int | None], None]]

    def __init__(self, space: FunctionSpace, name: str | None = None, *, _storage: Floats | None = None) -> None:
        super().__init__(space, name)
        self._numbering = numbering(space)
        self._storage = aligned_zeros(self._numbering.storage_shape) if _storage is None else _storage
        self._components = list(self._storage)
        #: Values at vertices that no triangle uses, for which the storage has no place.
        self._unused: Floats | float = 0.0
        #: Rises whenever the values change.
        self.version = self._halo_version = 0
        #: The version at which the missing prisms were filled; and at which it was an assembled vector.
        self._filled = self._assembled = -1

    @property
    def values(self) -> Floats:
        """A copy of the nodal values, as (node, *shape), or in H(div) its moments. Assign to it to set them."""
        values = self._numbering.to_values(self._storage)
        values[self._numbering.unused] = self._unused
        if self._assembled == self.version:
            values[self._numbering.missing] = 0
        return values.reshape(self._numbering.values_shape)

    @values.setter
    def values(self, values: ArrayLike) -> None:
        shape = self._numbering.values_shape
        try:
            array = np.asarray(values, float)
            array = array.reshape(shape) if array.shape == (self._numbering.size,) else np.broadcast_to(array, shape)
        except (TypeError, ValueError):
            raise FormError(f"{self.name!r} takes numbers of shape {shape}, not {np.shape(values)}.") from None
        array = array.reshape(shape[0], -1)
        self._numbering.to_storage(array, self._storage)
        self._unused = array[self._numbering.unused]
        self.version += 1

    def interpolate(self, expression: ExpressionLike, *, outside: float | str | None = None) -> Function:
        """Take the expression's values at the nodes. A node that cells share takes the value in one of them.

        Its fields may lie on another mesh. Well beyond that, `outside` is the value, or "nearest"; None is an error.
        """
        if outside not in (None, "nearest") and not isinstance(outside, numbers.Real):
            raise FormError(f'outside must be a number or "nearest", not {outside!r}.')
        if source := other_mesh(fitting := self._fitting(expression), self.mesh):
            blocks = np.arange(self._numbering.layout.blocks)
            storage = sample_blocks(Transfer(fitting, source, self.mesh, outside), self.space, blocks).copy()
        else:
            storage = sample_nodes(fitting, self.space)
        if self.mesh.pinching:
            self._numbering.fill_missing(storage)
        if any(world().gather(not np.isfinite(storage[:, : self._numbering.layout.owned_blocks]).all())):
            where = sample_nodes(SpatialCoordinate(self.mesh), self.space.broken())[:, ~np.isfinite(storage).all(0)]
            place = f", first at {tuple(where[:, 0].tolist())}" if where.size else ""
            raise FormError(f"{brief(expression)} is not finite at some nodes of {self.name!r}{place}.")
        self._storage[...] = storage
        self._agree()
        return self

    def project(self, expression: ExpressionLike, *, degree: int | None = None) -> Function:
        """Take the best fit to the expression in the L2 norm. `degree` is the quadrature's for the expression."""
        Function._projection(self._fitting(expression), self, degree)
        return self

    def assign(self, value: ExpressionLike) -> Function:
        """Copy a Function of the same space, on this mesh or on one with its cells, or interpolate anything else."""
        if not (isinstance(value, Function) and (value.space == self.space or _congruent(value.space, self.space))):
            return self.interpolate(value)
        if self._storage.size > _WORTH_A_KERNEL:
            combine(self._storage, [(1.0, value._storage)], self._present())
        else:
            np.copyto(self._storage, value._storage)
        self._unused, self.version = value._unused, self.version + 1
        return self

    def assign_sum(self, terms: Iterable[tuple[float, Function]]) -> Function:
        """Become the sum of weight * function over Functions of the same space: the fast way to update a stage."""
        arrays = []
        for weight, function in terms:
            if function.space != self.space:
                raise FormError(f"{function.name!r} is in {function.space}, not in the space of {self.name!r}.")
            if weight:
                arrays.append((weight, function._storage))
        combine(self._storage, arrays, self._present())
        self.version += 1
        return self

    def copy(self, name: str | None = None) -> Function:
        """A new Function with the same values."""
        return Function(self.space, name or self.name).assign(self)

    def at_surface(self) -> Function:
        """A new Function on the base mesh, with the values at the top of the prisms."""
        if not self.mesh.extruded or (self.space.turns and self.shape == (3,)):
            raise FormError(
                f"at_surface needs a field on prisms, with no vertical part on a sphere, not {self.name!r}."
            )
        top = Function(FunctionSpace(self.mesh.base, self.space.element, components=self.space.components), self.name)
        top._storage[...] = self._storage[:, :, -1:, :, -1:]
        top.version += 1
        return top

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest nodal value, of any component; NaN if there is one."""
        owned = self._with_missing()[:, : self._numbering.layout.owned_blocks]
        ranges = np.array(world().gather((owned.min(), owned.max())))
        return float(ranges[:, 0].min()), float(ranges[:, 1].max())

    def at(self, points: ArrayLike, *, outside: float | None = None) -> Any:
        """Values at one physical point or an array of them, as for `Probe`.

        On a curved surface, horizontal vectors come as east and north components.
        """
        return Probe(self.geographic(), points, mesh=self.mesh, outside=outside)()

    def geographic(self) -> Expression:
        """The field as an expression, with a horizontal vector's components towards east and north."""
        if not self.space.turns:
            return self.symbolic
        axes = [east_north(1, 0, self.mesh), east_north(0, 1, self.mesh)]
        return as_vector([*dot(axes, self[:2]), *list(self)[2:]])

    def __reduce__(self) -> Any:
        """Cell by cell, which keeps every bit and does not depend on the layout. All processes call it."""
        state = self.label, self.version, self._numbering.per_cell(self._storage), self._unused
        return Function, (self.space, self.name), state

    def __setstate__(self, state: tuple[str, int, Floats, Floats | float]) -> None:
        label, self.version, cells, self._unused = state
        self._sort_as(label)
        self._storage[...] = np.moveaxis(self._numbering.layout.pack(cells), 4, 0)

    def _present(self) -> VectorCall | None:
        """The pass that sums take, if they can skip missing prisms."""
        if not (pinching := self.mesh.pinching):
            return None
        shape = self._storage.shape
        return self.mesh.remember(("present prisms", shape), lambda: above(shape, pinching.array("start")))

    def _with_missing(self) -> Floats:
        """The storage, in which missing prisms have the values on the bed, unless it is an assembled vector."""
        if self.mesh.pinching and self.version not in (self._filled, self._assembled):
            self._numbering.fill_missing(self._storage)
            self._filled = self.version
        return self._storage

    def _fitting(self, expression: ExpressionLike) -> Expression:
        if isinstance(expression, np.ndarray) and expression.size > self.space.width:
            raise FormError(
                f"{self.name!r} takes an expression, not an array of shape {expression.shape}. "
                "Give a Function, and assign the array to its `values`."
            )
        if self.shape and not shape_of(expression) and as_scalar(expression).is_zero:
            return as_expression(np.zeros(self.shape, int))
        if shape_of(expression) != self.shape:
            raise FormError(f"{describe(self)} cannot take the values of {describe(expression)}.")
        return as_expression(expression)

    def _agree(self) -> None:
        """Give all copies of a shared node one value, after each cell has written its own."""
        if self.space.shared_across:
            portion(self.space).agree(self._storage)
        elif self.space.shared_along:
            if self.mesh.pinching:
                self._numbering.fill_missing(self._storage)
            self._storage[:, :, 1:, :, 0] = self._storage[:, :, :-1, :, -1]
        self.version += 1


def _congruent(first: FunctionSpace, second: FunctionSpace) -> bool:
    """Whether two spaces have the same nodes, but for where the beds and the surfaces of their prisms stand."""
    if repr(first) != repr(second):
        return False
    one, other = (
        [base.points, base.triangles, list(base.topology.periodic), mesh.fractions if mesh.extruded else None]
        for mesh, base in ((first.mesh, first.mesh.base), (second.mesh, second.mesh.base))
    )
    return alike(one, other)
