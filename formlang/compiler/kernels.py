"""The kinds of kernel: each joins the compiler's stages for one job, and fills one template."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..language.forms import Form, Region
from .columns import ColumnSystems
from .emission import Emitter, SectionCode, c_number
from .graph import Graph, leaves
from .integrands import Integrand, at_zero, lower_form
from .pointwise import Parameter, Sample
from .sections import Dof, Section, build_interpolation, build_sections
from .signature import Inputs
from .toolchain import target

#: By the trial function's side less the test function's.
_VERTICAL_REACH = {-1: "below", 0: "own", 1: "above"}


@dataclass
class Generated:
    """C text, if any, and what the runtime needs to know of it, as JSON values."""

    source: str | None
    facts: dict[str, Any]


@cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["number"] = c_number
    return environment


def render(template: str, **values: Any) -> str:
    """C text from a template, at this machine's vector width."""
    return _templates().get_template(template).render(lanes=target().lanes, **values)


def finish(template: str, emitter: Emitter, facts: dict[str, Any], **values: Any) -> Generated:
    """The C text, and the facts of what it reads."""
    uniforms = emitter.uniform_statements()
    source = render(template, emitter=emitter, uniforms=uniforms, **values)
    facts |= {"arrays": list(emitter.arrays), "parameters": list(emitter.parameters), "flops": emitter.flops}
    return Generated(source, facts | {"gathered": sorted(emitter.gathered)})


def sections_of(
    integrands: Sequence[Integrand], inputs: Inputs, graph: Graph, collocated: bool = False
) -> list[Section]:
    """Those of all the integrands."""
    return [section for i in integrands for section in build_sections(i, inputs, graph, collocated)]


def _output(emitter: Emitter, dofs: tuple[Dof, ...]) -> str:
    return f"{emitter.pointer('out', dofs[0].slot, dofs[0].component, kind='V')}[{emitter.offset(dofs[0])}]"


def vector_kernel(form: Form, inputs: Inputs, zeroed: Sequence[Any] = ()) -> Generated:
    """Writes each cell's residual, for every test function, as it is where the fields `zeroed` vanish."""
    emitter, pointwise = Emitter(inputs), Graph()
    integrands = lower_form(form, inputs, pointwise)
    if zeroed:
        integrands = at_zero(integrands, [inputs.slots[field] for field in zeroed], pointwise)
    sections = sections_of(integrands, inputs, Graph())
    codes = [emitter.section(section, partial(_output, emitter)) for section in sections]
    cleared = [
        (
            emitter.array("out", inputs.slots[test], component),
            test.space.triangle.size * test.space.levels,
            test.mesh.extruded,
        )
        for test in form.tests
        for component in range(test.space.width)
    ]
    return finish("assembly.c.j2", emitter, {}, sections=codes, cleared=cleared)


def interpolation_kernel(form: Form, inputs: Inputs) -> Generated:
    """Writes the factors of a test function, in a form on `dP`, at its nodes."""
    emitter = Emitter(inputs)
    return finish("assembly.c.j2", emitter, {}, sections=[interpolation_code(form, inputs, emitter)], cleared=[])


def interpolation_code(form: Form, inputs: Inputs, emitter: Emitter) -> SectionCode:
    """The one section of that."""
    (test,), graph = form.tests, Graph()
    integrand = next(iter(lower_form(form, inputs, graph)), Integrand(test.mesh, Region.NODES, (0, 0), None))
    integrand.degree = test.space.triangle, test.space.interval
    for component in range(test.space.width):
        integrand.factors.setdefault((Sample(inputs.slots[test], component, 0, (0, 0, 0)),), graph.zero)
    return emitter.section(build_interpolation(integrand, inputs, Graph()), partial(_output, emitter), assign=True)


def matrix_kernel(form: Form, inputs: Inputs) -> Generated:
    """Writes dense blocks for each cell, as [block][layer][row dof][column dof][lane].

    The fact "blocks" lists them as (test slot, component, trial slot, component, reach). The reach says whose
    dofs the columns are: the cell's "own", those "above" or "below", or those across face "0", "1" or "2",
    in the mirrored order.
    """
    emitter = Emitter(inputs)
    blocks: dict[tuple[Any, ...], tuple[int, int, bool]] = {}

    def entry(dofs: tuple[Dof, ...]) -> str:
        test, trial = dofs
        rows, columns = (inputs.sources[dof.slot].space for dof in dofs)
        across = emitter.code.lateral and trial.side
        # Between layers a base dof is on side 0, so its row and its column go with the lower prism.
        reaches = "012" if across else [_VERTICAL_REACH[trial.side - test.side]]
        width = columns.triangle.size * columns.levels
        size = rows.triangle.size * rows.levels * width
        keys = [(*test[:2], *trial[:2], reach) for reach in reaches]
        for key in keys:
            blocks[key] = (emitter.array("block", *key), size, inputs.mesh.extruded)
        name = "block_" + "_".join(map(str, keys[0]))
        emitter.code.indices[name] = (
            f"V *const {name} = (V *)job->arrays[{blocks[keys[0]][0]}{' + e' if across else ''}] + b * layers * {size};"
        )
        row = f"({emitter.node(test)} * {rows.levels} + {test.level}) * {width}"
        column = f"{trial.node if across else emitter.node(trial)} * {columns.levels} + {trial.level}"
        return f"{name}[{emitter.layer(test) if emitter.code.layers else 0} * {size} + {row} + {column}]"

    codes = [emitter.section(s, entry) for s in sections_of(lower_form(form, inputs, Graph()), inputs, Graph())]
    return finish("assembly.c.j2", emitter, {"blocks": list(blocks)}, sections=codes, cleared=list(blocks.values()))


def column_kernel(
    residual: Form,
    jacobian: Form,
    coupling: Form,
    tests: Sequence[Any],
    trials: Sequence[Any],
    zeroed: Sequence[Any],
    inputs: Inputs,
) -> Generated:
    """Solves with the part of a Jacobian that stays inside each column.

    The right-hand side is `residual` where the fields `zeroed` vanish, or the part of the action `coupling`
    that comes from other columns.
    """
    emitter, pointwise, graph = Emitter(inputs), Graph(), Graph()
    matrix = lower_form(jacobian, inputs, pointwise)
    for integrand in matrix:
        if integrand.region is Region.SIDE:
            integrand.factors = {key: factor for key, factor in integrand.factors.items() if not key[1].side}
    matrix = [integrand for integrand in matrix if integrand.factors]
    layout = ColumnSystems(matrix, inputs, tests, trials)
    side = at_zero(lower_form(residual, inputs, pointwise), [inputs.slots[field] for field in zeroed], pointwise)
    stages = {
        "matrix": (sections_of(matrix, inputs, graph, layout.collocated), layout.entry),
        "residual": (sections_of(side, inputs, graph), layout.right_side),
        "coupling": (
            sections_of(lower_form(coupling, inputs, pointwise, neighbours_only=True), inputs, graph),
            layout.right_side,
        ),
    }
    codes = {}
    for stage, (sections, place) in stages.items():
        emitter.stage, emitter.flops[stage] = stage, [0, 0]
        codes[stage] = [emitter.section(section, partial(place, emitter)) for section in sections]
    blocks = sum(s.points * s.block * ((1 + s.lower + s.upper) * s.block + 2 * s.border) for s in layout.systems)
    facts = {"workspace": [blocks, sum(s.points * s.border**2 for s in layout.systems)]}
    ends = {
        member: (emitter.array("start", *member), emitter.array("solution", *member))
        for system in layout.systems
        for group in system.copies
        for member in group
    }
    for system in layout.systems:
        factorise, substitute = system.flops()
        for stage, counts in (("matrix", factorise), ("residual", substitute), ("coupling", substitute)):
            emitter.flops[stage] = [known + more for known, more in zip(emitter.flops[stage], counts)]
    values = {"stages": codes, "systems": layout.systems, "ends": ends, "factors": emitter.array("factors")}
    values["lowest"] = inputs.mesh.pinching and [emitter.array("lowest", name) for name in ("start", "cell")]
    return finish("columns.c.j2", emitter, facts, **values)


def jacobian_structure(jacobian: Form, inputs: Inputs) -> Generated:
    """No C, only facts: the [test slot, trial slot, reach] that occur, and the slots that entries depend on.

    The reach is "own", "across", "above" or "below". "orders" has the [test slot, trial slot, test's derivatives,
    trial's, whether the components are the same] that occur.
    """
    couplings, slots, orders = set(), set(), set()
    for integrand in lower_form(jacobian, inputs, Graph()):
        for test, trial in integrand.factors:
            reach = _VERTICAL_REACH[trial.side - test.side]
            if integrand.region is Region.SIDE:
                reach = "across" if trial.side else "own"
            elif not (inputs.sources[test.slot].mesh.extruded and inputs.sources[trial.slot].mesh.extruded):
                reach = "own"
            couplings.add((test.slot, trial.slot, reach))
            is_own = test.component == trial.component and not (test.mean or trial.mean)
            orders.add((test.slot, trial.slot, sum(test.orders), sum(trial.orders), is_own))
        keys = leaves(integrand.factors.values())
        slots |= {key.slot for key in keys if isinstance(key, Sample | Parameter) and key.slot >= 0}
    return Generated(None, {"couplings": sorted(couplings), "depends": sorted(slots), "orders": sorted(orders)})
