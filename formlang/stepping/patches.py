"""A scalar field as amounts in patches that have neighbours: its cells if it is discontinuous, and else its nodes.

Arrays hold planes of one value a patch. A range is two planes, the greatest value and minus the least, so that one
piece of code serves both ends.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, aligned_zeros
from ..compiler.kernels import Generated, render
from ..compiler.library import obtain
from ..elements.quadrature import interval_rule
from ..errors import FormError
from ..language.forms import Form
from ..language.measures import dx
from ..language.spaces import FunctionSpace
from ..language.terminals import TestFunction
from ..runtime.assembly import Assembler
from ..runtime.calls import Call
from ..runtime.functions import Function
from ..runtime.parallel import world
from ..runtime.portions import portion

# The modes of limiter.c.j2.
_RANGES, _MEANS, _CLIP, _HIGHEST, _TOTAL, _MIX = range(6)


def check_scalar(field: Function, user: str) -> None:
    """Refuse anything but a scalar Function."""
    if not isinstance(field, Function) or field.shape:
        raise FormError(f"{user} takes a scalar Function, not {field!r}.")


class Cells:
    """Planes are laid out as a P0 field's storage. `weight` is as for `Limiter`."""

    def __init__(self, field: Function, name: str, weight: Form | None = None) -> None:
        self.field, self._weight, space, mesh = field, weight, field.space, field.mesh
        points, weights = interval_rule(2)
        level_weights = weights @ space.interval.tabulate(points) if space.interval else np.ones(1)
        values = {"nodes": space.triangle.size, "level_weights": level_weights.tolist(), "varies": bool(mesh.pinching)}
        description = f"{space.triangle.size} x {space.levels}{', varying' * bool(mesh.pinching)}"
        kernel = obtain("limiter", description, lambda: Generated(render("limiter.c.j2", **values), {}))
        #: The space of a Function that holds one plane.
        self.space = FunctionSpace(mesh, "P0", vertical="L0" if space.interval else None)
        self._layout, self._call = mesh.base.layout, Call(kernel, f"{name}({field.name})", 8, 2)
        self._call.point(2, self._layout.neighbours)
        self._call.point(4, mesh.fractions if mesh.extruded else np.arange(2.0))
        for index, array in enumerate(("start", "cell") if mesh.pinching else (), 6):
            self._call.point(index, mesh.pinching.array(array))
        self._call.parameters[0] = self._layout.blocks
        self._weigh: Assembler | None = None

    def planes(self, count: int) -> Floats:
        """New planes of zeros."""
        return aligned_zeros((count, self._layout.blocks, self.field.mesh.layers, 1, 1, self._layout.lanes))

    def read(self, field: Function) -> Floats:
        """The plane that a Function in `space` holds."""
        return field._storage[0]

    def write(self, field: Function, plane: Floats) -> None:
        """Put a plane into a Function in `space`."""
        field._storage[0] = plane
        field.version += 1

    def nodal(self, field: Function) -> Floats:
        """The values of a Function like the field, as `over_nodes` takes them."""
        return field._storage[0]

    def over_nodes(self, values: Floats) -> Floats:
        """The plane of each patch's greatest nodal value."""
        return values.max((2, 3), keepdims=True)

    def ranges(self, out: Floats) -> None:
        """The range of the field's nodal values in each patch."""
        self._run(_RANGES, self.field._storage, out)

    def ranges_of(self, other: Function) -> Callable[[Floats], None]:
        """What does the same for a Function in the field's broken space."""
        return lambda out: self._run(_RANGES, other._storage, out)

    def means(self, out: Floats) -> None:
        """Two planes: each patch's mean, and its volume."""
        if not self._weigh:
            mesh = self.field.mesh
            if mesh.pinching:
                self._volumes = Function(FunctionSpace(mesh, self.field.space.element, vertical="L0"))
                column = TestFunction(self._volumes) * dx(degree=2 * max(self.field.space.degree, 1))
            else:
                self._volumes = Function(FunctionSpace(mesh.base, self.field.space.element))
                column = (sum(mesh.placement) if mesh.extruded else 1) * TestFunction(self._volumes) * dx
            self._weigh = Assembler(self._weight or column, name="limiter weights")
            self._call.point(3, self._volumes._storage)
        self._weigh(self._volumes)
        self._run(_MEANS, self.field._storage, out)

    def settle(self, shifts: Floats, bounds: Floats) -> None:
        """After `means`: shift each patch's mean, and bring its nodes within the bounds."""
        self._call.point(5, shifts)
        self._run(_CLIP, bounds, self.field._storage)
        self.field.version += 1

    def highest(self, planes: Floats, out: Floats) -> None:
        """The greatest value in each patch and its neighbours."""
        self._run(_HIGHEST, self._with_halo(planes), out)

    def total(self, planes: Floats, out: Floats) -> None:
        """The sum over each patch and its neighbours. It is a symmetric operator."""
        self._run(_TOTAL, self._with_halo(planes), out)

    def mix(self, mixing: Floats, bounds: Floats) -> None:
        """Widen bounds along the columns, as limiter.c.j2 describes."""
        self._run(_MIX, mixing, bounds)

    def largest(self, planes: Floats) -> float:
        """The greatest value on any process."""
        return max(world().gather(float(planes[:, : self._layout.owned_blocks].max())))

    def _with_halo(self, planes: Floats) -> Floats:
        if world().size > 1:
            self.field.mesh.base.halo.exchange([planes])
        return planes

    def _run(self, mode: int, source: Floats, out: Floats) -> None:
        self._call.point(0, source)
        self._call.point(1, out)
        self._call.parameters[1] = len(out)
        work = 6 * max(source.size, out.size) // self._layout.lanes
        self._call.run(self._layout.owned_blocks, self.field.mesh.layers, mode, work, size=source.nbytes + out.nbytes)


class Nodes:
    """The same for a field with shared nodes, whose planes are laid out as this process's portion of its `values`.

    Two nodes are neighbours if they share a cell, and a node's range is that of its neighbours.
    """

    def __init__(self, field: Function, weight: Form | None = None) -> None:
        self.field, self.space, self._portion = field, field.space, portion(field.space)
        if field.space.degree > 1:
            raise FormError(f"{field.name!r} is in {field.space}, whose nodes cannot all be given a volume to limit.")
        self._links = self._find_links()
        self._weigh = Assembler(weight or TestFunction(field) * dx, name="limiter weights")

    def _find_links(self) -> Any:
        """Those of this process's cells. Over all processes, the entries of a link sum to one."""
        from scipy.sparse import coo_array, identity

        numbers = self._portion.numbers

        def shared_cells(cells: Ints) -> Any:
            nodes = numbers.nodes_of(numbers.horizontal[cells]).reshape(len(cells) * numbers.layers, -1)
            rows = np.repeat(np.arange(len(nodes)), nodes.shape[1])
            holds = coo_array((np.ones(nodes.size), (rows, nodes.ravel())), (len(nodes), numbers.count)).tocsr()
            return (holds.T @ holds + identity(numbers.count)).tocsr()

        links = shared_cells(numbers.layout.owned)
        rows = np.repeat(np.arange(numbers.count), np.diff(links.indptr))
        # The cells of an edge are neighbours, so both are here. Those around a vertex may not be: its owner counts.
        shares = links.data / shared_cells(np.unique(numbers.layout.cells))[rows, links.indices]
        in_column = rows // numbers.column_size == links.indices // numbers.column_size
        links.data = np.where(in_column, rows < self._portion.size, shares)
        return links

    def planes(self, count: int) -> Floats:
        return np.zeros((count, self._portion.size))

    def read(self, field: Function) -> Floats:
        return self._portion.take(field._storage)

    def write(self, field: Function, plane: Floats) -> None:
        self._portion.put(plane, field._storage)
        field.version += 1

    def nodal(self, field: Function) -> Floats:
        values = self.read(field)
        return values * ~self._portion.idle if field._assembled == field.version else values

    def over_nodes(self, values: Floats) -> Floats:
        def highest(plane: Floats) -> Floats:
            nearby = self._portion.with_ghosts(plane)[self._links.indices]
            return self._portion.reduced(np.maximum.reduceat(nearby, self._links.indptr[:-1]), np.maximum)

        return highest(values) if values.ndim == 1 else np.array([highest(plane) for plane in values])

    def ranges(self, out: Floats) -> None:
        out[:] = self.over_nodes(np.outer([1, -1], self.read(self.field)))

    def ranges_of(self, other: Function) -> Callable[[Floats], None]:
        numbers = self._portion.numbers
        own = slice(numbers.layout.owned_blocks)
        nodes = numbers.stored_nodes()[own].ravel()

        def measure(out: Floats) -> None:
            for plane, sign in zip(out, (1, -1)):
                local = np.full(numbers.count, -np.inf)
                np.maximum.at(local, nodes, sign * other._with_missing()[0, own].ravel())
                plane[:] = self.over_nodes(self._portion.reduced(local, np.maximum))

        return measure

    def means(self, out: Floats) -> None:
        out[:] = self.read(self.field), self._portion.collect(self._weigh.cellwise()[0]._storage)

    def settle(self, shifts: Floats, bounds: Floats) -> None:
        if world().largest(np.abs(shifts)):
            self.write(self.field, self.read(self.field) + shifts[0])

    def highest(self, planes: Floats, out: Floats) -> None:
        out[:] = self.over_nodes(planes)

    def total(self, planes: Floats, out: Floats) -> None:
        out[:] = [self._portion.reduced(self._links @ self._portion.with_ghosts(plane)) for plane in planes]

    def largest(self, planes: Floats) -> float:
        return max(world().gather(float(planes.max(initial=-np.inf))))


Patches = Cells | Nodes
