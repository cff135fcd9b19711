"""Calls into compiled kernels, with their pointers bound once."""

from typing import Any

import numpy as np

from ..compiler.kernels import Generated, render
from ..compiler.library import Kernel, ffi, obtain
from ..compiler.signature import Inputs
from ..compiler.threads import teams
from ..elements.bases import MIRRORED, TRIANGLE_ELEMENTS
from ..language.forms import Region
from .halos import refresh_halos
from .parallel import world
from .profiling import is_profiling, timed

#: Starting threads costs about as much as this many operations on vectors.
_WORTH_THREADS = 40_000


def fixed_kernel(name: str) -> Kernel:
    """The kernel of a template that depends on no form."""
    return obtain(name, "", lambda: Generated(render(f"{name}.c.j2"), {}))


def _threads_for(work: int) -> int:
    return world().threads if work > _WORTH_THREADS and teams.usable else 1


class Call:
    """A kernel with a table of pointers and a table of parameters."""

    def __init__(self, kernel: Kernel, name: str, arrays: int, parameters: int) -> None:
        self.kernel, self.name = kernel, name
        self.arrays: list[Any] = [None] * arrays
        self.pointers = ffi().new("void *[]", arrays + 1)
        self.parameters = ffi().new("double[]", parameters + 1)

    @property
    def address_of_pointers(self) -> int:
        """For a kernel that calls this one."""
        return int(ffi().cast("intptr_t", self.pointers))

    @property
    def address_of_parameters(self) -> int:
        """The same."""
        return int(ffi().cast("intptr_t", self.parameters))

    def point(self, index: int, array: np.ndarray) -> None:
        """Bind a contiguous array, and keep it alive."""
        if self.arrays[index] is not array:
            self.arrays[index] = array
            self.pointers[index] = ffi().from_buffer(array)

    def point_all(self, *arrays: np.ndarray) -> None:
        """The same for the first places."""
        for index, array in enumerate(arrays):
            self.point(index, array)

    def run(self, blocks: int, layers: int, mode: int, work: int, flops: float = 0, size: float | None = None) -> int:
        """`work` is the rough number of operations on vectors, which decides whether threads pay.

        `flops` and `size`, the bytes moved, are for the profile; by default each bound array moves once.
        """
        threads, function = _threads_for(work), self.kernel.function
        if not is_profiling():
            return function(blocks, layers, threads, mode, self.pointers, self.parameters)
        if size is None:
            size = sum({id(array): array.nbytes for array in self.arrays if array is not None}.values())
        with timed(self.name, flops, size):
            return function(blocks, layers, threads, mode, self.pointers, self.parameters)


class FormCall(Call):
    """A kernel that was generated from forms, bound to their fields, constants and mesh."""

    def __init__(self, kernel: Kernel, inputs: Inputs, name: str) -> None:
        facts = kernel.facts
        super().__init__(kernel, name, len(facts["arrays"]), len(facts["parameters"]))
        self.inputs = inputs
        self.places = {tuple(array): index for index, array in enumerate(facts["arrays"])}
        for array, index in self.places.items():
            if (bound := self._input(*array)) is not None:
                self.point(index, bound)
        floats = list(inputs.floats)
        #: The index of each parameter that is a component of a Constant, with those two.
        self.constants = []
        self._work: dict[tuple[str, ...], int] = {}
        for index, (slot, component) in enumerate(facts["parameters"]):
            if slot < 0:
                self.parameters[index] = floats[component]
            else:
                self.constants.append((index, inputs.sources[slot], component))
        #: The fields that are read across lateral faces.
        self.gathered = [inputs.sources[slot] for slot in facts["gathered"]]

    def bind(self, kind: str, owner: int, field: Any) -> None:
        """Point the arrays (kind, owner, component) at a Function's storage."""
        for component, part in enumerate(field._components):
            if (index := self.places.get((kind, owner, component))) is not None:
                self.point(index, part)

    def update(self) -> None:
        """Take the constants' values, and bring the halos up to date."""
        for index, constant, component in self.constants:
            self.parameters[index] = constant._value.flat[component]
        if self.inputs.mesh.pinching:
            self.inputs.mesh.follow_bed()
        refresh_halos(self.gathered)

    def __call__(self, mode: int = 0, stages: tuple[str, ...] = ("all",)) -> int:
        self.update()
        layout, work = self.inputs.mesh.base.layout, self.work(stages)
        return self.run(layout.owned_blocks, self.inputs.mesh.layers, mode, work, work * layout.lanes)

    def work(self, stages: tuple[str, ...]) -> int:
        """The operations on vectors in some stages of the kernel."""
        if stages not in self._work:
            mesh, counts = self.inputs.mesh, [self.kernel.facts["flops"][stage] for stage in stages]
            self._work[stages] = mesh.base.layout.owned_blocks * sum(col + mesh.layers * cell for col, cell in counts)
        return self._work[stages]

    def arguments(self, mode: int, stages: tuple[str, ...]) -> list[int]:
        """The function's address and its arguments, for a kernel that makes this call."""
        self.update()
        mesh, function = self.inputs.mesh, int(ffi().cast("intptr_t", self.kernel.function))
        sizes = mesh.base.layout.owned_blocks, mesh.layers, _threads_for(self.work(stages)), mode
        return [function, *sizes, self.address_of_pointers, self.address_of_parameters]

    def _input(self, kind: str, *details: Any) -> np.ndarray | None:
        mesh = self.inputs.mesh
        match kind:
            case "field":
                return self.inputs.sources[details[0]]._components[details[1]]
            case "quantity":
                return mesh.base.layout.quantity(*details)
            case "neighbours":
                return mesh.base.layout.neighbours
            case "offsets":
                element = next(element for element in TRIANGLE_ELEMENTS.values() if element.size == details[0])
                return mesh.base.layout.offsets(np.array([element.renumbered(order) for order in MIRRORED]))
            case "fractions":
                return mesh.fractions
            case "lowest":
                return mesh.pinching.array(*details)
            case "mask":
                region, tags, without = list(self.inputs.selections)[details[0]]
                base = mesh.base
                chosen = (
                    base.faces(region is Region.SIDE, tags, without) if region.lateral else base.cells(tags, without)
                )
                return base.remember(("mask", region, tags, without), lambda: base.layout.mask(chosen))
        return None
