"""C statements for sections, and the list of the arrays and parameters that those statements read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..elements.bases import MIRRORED, TURNED, TriangleElement
from ..language.forms import Region
from .graph import Level, Node, reachable
from .pointwise import Parameter, Quantity
from .sections import NODE_LOOPS, Dof, LayerEdge, NodeEntry, Section, TableEntry
from .signature import Inputs

_FORMATS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "reciprocal": "1.0 / {}",
    "abs": "v_abs({})",
    "sqrt": "v_sqrt({})",
}
_LAYER_RANGES = {Region.LAYER: ("0", "layers - 1"), Region.TOP: ("layers - 1", "layers"), Region.BOTTOM: ("0", "1")}


@dataclass
class SectionCode:
    """The parts of one C function, for the template `sections.c.j2`."""

    title: str
    lateral: bool
    layers: tuple[str, str] | None
    repeats: int
    table: list[tuple[float, ...]]
    wall: bool = False
    mask: str | None = None
    #: Where prisms may be missing: the lanes that have this layer's, or its face.
    present: str | None = None
    #: Declarations by name: of pointers, once a call, and of indices, once a face.
    pointers: dict[str, str] = field(default_factory=dict)
    indices: dict[str, str] = field(default_factory=dict)
    hoisted: list[str] = field(default_factory=list)
    body: list[str] = field(default_factory=list)


def _count_flops(nodes: Iterable[Node]) -> int:
    return sum(bool(node.args) and node.op != "neg" for node in nodes)


def _choice(node: Node, chosen: str, otherwise: str, size: str) -> str:
    """A choice by the sign of the difference of its two values is one instruction. `size` is its unsigned test."""
    (sign, test), (first, second) = node.args[0].unsigned(), node.args[1:]
    if node.args[0] is first and second is node.graph.zero:
        return f"v_max({otherwise}, {chosen})"
    if test.op == "sub" and {*test.args} == {first, second}:
        return f"v_{'max' if (test.args[0] is first) == (sign > 0) else 'min'}({otherwise}, {chosen})"
    return f"{'v_select' if sign > 0 else 'v_select_negative'}({size}, {chosen}, {otherwise})"


def c_number(value: float) -> str:
    """A double as C text, exactly."""
    return {"inf": "INFINITY", "nan": "NAN"}.get(repr(float(value)), repr(float(value)))


class Emitter:
    """Writes the sections of one kernel.

    An array is named by a tuple: ("field" or "out", slot, component), ("quantity", name, where),
    ("mask", selection), ("neighbours",), ("offsets", nodes), ("fractions",) or ("lowest", of what).
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.arrays: dict[tuple[Any, ...], int] = {}
        self.parameters: dict[Parameter, int] = {}
        self.renumberings: dict[str, list[list[int]]] = {}
        self.calls: dict[str, int] = {}
        #: Slots of the fields that are read across a lateral face, whose halo must be current.
        self.gathered: set[int] = set()
        self._uniforms: dict[Node, int] = {}
        #: For each stage of the kernel, the operations for a column and for each of its cells, walls apart.
        self.flops: dict[str, list[int]] = {"all": [0, 0]}
        self.stage = "all"
        self.code: SectionCode

    def array(self, *name: Any) -> int:
        """The index of an array in the kernel's table of pointers."""
        return self.arrays.setdefault(name, len(self.arrays))

    def pointer(self, *name: Any, kind: str = "const V") -> str:
        """The C name of an array, declared in the current section."""
        identifier = "_".join(map(str, name))
        self.code.pointers[identifier] = f"{kind} *const {identifier} = job->arrays[{self.array(*name)}];"
        return identifier

    def node(self, dof: Dof) -> str:
        """The number of a dof's node in its own cell, which on a lateral face is renumbered."""
        if not self.code.lateral:
            return str(dof.node)
        return f"{self._renumbering('turned', self.inputs.sources[dof.slot].space.triangle)}[e][{dof.node}]"

    def layer(self, dof: Dof) -> str:
        """The layer of a dof."""
        return "(k + 1)" if dof.side and not self.code.lateral else "k"

    def offset(self, dof: Dof) -> str:
        """Where a dof of this block lies in its field's storage."""
        space = self.inputs.sources[dof.slot].space
        size = space.triangle.size * space.levels
        name = f"at_{space.triangle.size}x{space.levels if space.interval else 0}"
        start = f"b * layers * {size}" if space.interval else f"b * {size}"
        within = int(dof.node) * space.levels + dof.level
        if self.code.lateral:
            name, within = f"{name}_{dof.node}", dof.level
            start += f" + {self.node(dof)} * {space.levels}"
        self.code.indices[name] = f"const long {name} = {start};"
        return f"{name} + {self.layer(dof)} * {size} + {within}" if space.interval else f"{name} + {within}"

    def section(
        self, section: Section, target: Callable[[tuple[Dof, ...]], str | None], assign: bool = False
    ) -> SectionCode:
        """The code that adds each value to target(its dofs), or assigns it; None drops the value."""
        integrand = section.integrand
        region = integrand.region
        code = self.code = SectionCode(
            title=_comment(f"{region.measure(integrand.mesh)}: {', '.join(integrand.names) or 'unnamed terms'}"),
            lateral=region.lateral,
            layers=_LAYER_RANGES.get(region, ("0", "layers")) if integrand.mesh.extruded else None,
            repeats=section.repeats,
            table=section.table,
            wall=region is Region.WALL,
        )
        if integrand.selection is not None:
            code.mask = self.pointer("mask", integrand.selection, kind="const I")
        if integrand.mesh.pinching:
            self._pass_over_missing(region)
        places = {dofs: target(dofs) for dofs in section.values}
        stores = [(place, section.values[dofs]) for dofs, place in places.items() if place]
        nodes = reachable([section.size, *(value for _, value in stores)])
        needed = [node for node in nodes if node.level >= Level.COLUMN]
        names: dict[Node, str] = {}
        waiting: dict[Node, list[str]] = {}
        for place, value in stores:
            waiting.setdefault(value, []).append(place)

        def store(value: Node) -> None:
            text = self._name(value, names)
            text = text if assign else f"{self._name(section.size, names)} * {text}"
            if code.present or code.mask:
                text = f"v_keep({'present' if code.present else 'mask'}, {text})"
            code.body += [f"{place} {'=' if assign else '+='} {text};" for place in waiting.pop(value)]

        loops = [(*loop, count) for loop, count in zip(NODE_LOOPS, section.node_counts)]
        for node in sorted(needed, key=lambda node: (node.level > Level.COLUMN, max(node.level, Level.CELL))):
            if loops and node.level == loops[0][1]:
                variable, _, count = loops.pop(0)
                code.body.append(
                    f'_Pragma("GCC unroll 1") for (int {variable} = 0; {variable} < {count}; {variable}++) {{'
                )
            if node.op != "neg":
                text = self._load(node.value) if node.op == "leaf" else self._operation(node, names)
                names[node] = f"t{len(names)}"
                (code.hoisted if node.level == Level.COLUMN else code.body).append(f"const V {names[node]} = {text};")
            # An early store frees a register, but an assigned field may still have to be read.
            if node in waiting and node.level > Level.COLUMN and not assign:
                store(node)
        for value in list(waiting):
            store(value)
        code.body += ["}"] * len(section.node_counts)
        self._tally(section, needed, len(stores))
        return code

    def _pass_over_missing(self, region: Region) -> None:
        """Every column has its top layer."""
        code = self.code
        if region is Region.TOP or not code.layers:
            return
        start, end = (f"{self.pointer('lowest', name, kind='const long')}[b]" for name in ("start", "end"))
        lowest = (
            self.pointer("lowest", "face") + "[3 * b + e]" if code.lateral else self.pointer("lowest", "cell") + "[b]"
        )
        code.layers = start, end if region is Region.BOTTOM else code.layers[1]
        code.present = f"(I)(v_all((double)k) {'==' if region is Region.BOTTOM else '>='} {lowest})" + " & mask" * bool(
            code.mask
        )

    def uniform_statements(self) -> list[str]:
        """Fills `uniform` with all that is the same for every cell."""
        names: dict[Node, str] = {}
        lines = []
        for node in reachable(self._uniforms):
            if node.op not in ("neg", "literal"):
                if node.op == "leaf":
                    text = f"v_all(parameters[{self.parameters.setdefault(node.value, len(self.parameters))}])"
                else:
                    text = self._operation(node, names)
                names[node] = f"t{len(names)}"
                lines.append(f"const V {names[node]} = {text};")
        return lines + [f"uniform[{index}] = {names[node]};" for node, index in self._uniforms.items()]

    @property
    def uniform_count(self) -> int:
        """The length of `uniform`."""
        return len(self._uniforms)

    def _tally(self, section: Section, nodes: list[Node], stores: int) -> None:
        region = section.integrand.region
        repeats = section.repeats * {Region.SIDE: 3, Region.WALL: 0}.get(region, 1)
        in_layers = section.integrand.mesh.extruded and region not in (Region.TOP, Region.BOTTOM)
        flops = self.flops[self.stage]
        flops[0] += repeats * _count_flops(node for node in nodes if node.level == Level.COLUMN)
        rows, columns = section.node_counts or (1, 1)
        for level, times in ((Level.LAYER, 1), (Level.CELL, 1), (Level.TRIAL, rows), (Level.TEST, rows * columns)):
            flops[in_layers] += repeats * times * _count_flops(node for node in nodes if node.level == level)
        flops[in_layers] += repeats * rows * columns * 2 * stores

    def _name(self, node: Node, names: dict[Node, str]) -> str:
        if node.op == "neg":
            return f"(-{self._name(node.args[0], names)})"
        if node.op == "literal":
            return f"v_all({c_number(node.value)})"
        return names.get(node) or f"uniform[{self._uniforms.setdefault(node, len(self._uniforms))}]"

    def _operation(self, node: Node, names: dict[Node, str]) -> str:
        arguments = [self._name(argument, names) for argument in node.args]
        if node.op == "select":
            return _choice(node, arguments[1], arguments[2], self._name(node.args[0].unsigned()[1], names))
        if node.op != "call":
            return _FORMATS[node.op].format(*arguments)
        self.calls[node.value] = len(arguments)
        return f"v_{node.value}({', '.join(arguments)})"

    def _renumbering(self, kind: str, element: TriangleElement) -> str:
        name = f"{kind}_{element.size}"
        orders = TURNED if kind == "turned" else MIRRORED
        self.renumberings[name] = [element.renumbered(order).tolist() for order in orders]
        return name

    def _load(self, key: Any) -> str:
        code = self.code
        if isinstance(key, TableEntry):
            return f"v_all(table[{key.column}][q])"
        if isinstance(key, NodeEntry):
            return f"v_all(table[{key.first} + {key.variable}][q])"
        if isinstance(key, LayerEdge):
            return f"v_all({self.pointer('fractions', kind='const double')}[k + {key.offset}])"
        if isinstance(key, Quantity):
            where = ("own", "other")[key.side] if code.lateral else "cell"
            return f"{self.pointer('quantity', key.name, where)}[{'3 * b + e' if code.lateral else 'b'}]"
        pointer = self.pointer("field", key.slot, key.component)
        if not (key.side and code.lateral):
            return f"{pointer}[{self.offset(key)}]"
        self.gathered.add(key.slot)
        space = self.inputs.sources[key.slot].space
        size = space.triangle.size * space.levels
        name = f"far_{space.triangle.size}x{space.levels if space.interval else 0}_{key.node}"
        if not space.interval:
            table = self.pointer("offsets", size, kind="const int")
            code.indices[name] = f"const Index {name} = look_up({table} + ((3 * b + e) * {size} + {key.node}) * LANES);"
            return f"v_gather({pointer}, &{name})"
        code.indices[name] = (
            f"const Index {name} = locate({self.pointer('neighbours', kind='const int')} + (3 * b + e) * LANES, "
            f"layers * {size}, "
            f"{self._renumbering('mirrored', space.triangle)}[0] + {key.node}, {space.triangle.size}, {space.levels});"
        )
        return f"v_gather({pointer} + k * {size} + {key.level}, &{name})"


def _comment(text: str) -> str:
    """Text that cannot end or escape a C comment."""
    return "".join(c if c.isascii() and (c.isalnum() or c in " _-,:.()'+") else "_" for c in text)
