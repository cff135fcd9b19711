"""interface.txt lists all that is public. A line may be added to it, but never changed or removed."""

import ast
import contextlib
import functools
import inspect
import io
import re
from pathlib import Path

import numpy as np
from formlang.models.benchmarks.suite import BENCHMARKS
from formlang.models.cases.case import BUILT_IN
from formlang.models.cases.formulas import FUNCTIONS
from formlang.models.cases.schema import CASE, MODELS
from formlang.models.cli import COMMANDS, main, parser_of
from formlang.models.commands.verify import all_cases

import formlang as fl
from formlang import app, models
from formlang.io.series import TimeSeries
from formlang.io.time_axis import TimeAxis

LISTED = Path(__file__).with_name("interface.txt").read_text().splitlines()
#: A default that gave wrong results, beside the one that took its place. A caller can still ask for the first.
CORRECTED = [line.split(" -> ") for line in Path(__file__).with_name("corrected_defaults.txt").read_text().splitlines()]
EXPORTED = {
    f"{module.__name__}.{name}": getattr(module, name) for module in (fl, models, app) for name in module.__all__
}


@functools.cache
def samples():
    """An object of each kind that has public members."""
    base = fl.rectangle_mesh(1, 1, 1, 1)
    c = fl.Function(fl.FunctionSpace(base, "P1DG"))
    form, ocean = c * fl.TestFunction(c) * fl.dx, models.Baroclinic(base, depth=1, layers=1)
    with fl.profile() as timings:
        fl.assemble(form)
    study = models.compare_pairs("steady-wave", "P1DG-P1DG", resolutions=[2], spectrum=False)
    objects = [base, ocean.mesh, c.space, c, *form.tests, fl.Constant(1), form, ocean.equations, fl.world()]
    objects += [fl.as_scheme("euler"), fl.as_scheme("ars222"), fl.Solver(form, c), fl.Limiter(c), fl.ColumnRange(c)]
    objects += [fl.TimeStepper(fl.Dt(c) * fl.TestFunction(c) * fl.dx, c, scheme="euler", dt=1), *timings.values()]
    objects += [ocean, models.ShallowWater(base, depth=1), models.NonHydrostatic(base, depth=1, layers=1)]
    objects += [fl.Interpolant(c, c.space)]
    objects += [ocean.budgets()["volume"], models.vertical_profile(ocean, 1, (0.3, 0.2)), study, *study.convergence]
    objects += [fl.TransportLimiter(c)]
    objects += [models.Model(base), ocean.carrying_flow]
    objects += [fl.LocalStepper(fl.Dt(c) * fl.TestFunction(c) * fl.dx + form, c, rate=1), fl.Drying(c)]
    objects += [models.ShallowWater(base, depth=1).record_flood()]
    objects += [models.GenericLengthScale()]
    objects += [models.Gridded("sea.nc", "salinity"), models.Weather((0, 0), 10, 5, 0, 300)]
    objects += [models.TimeMean(ocean, c, "c"), models.Section(ocean, [(0, 0), (1, 1)])()]
    objects += [fl.LevelPart(ocean.density)]
    objects += [app.Inputs(base, 1), TimeSeries(TimeAxis("series", np.zeros(1)), np.zeros(1))]
    return {type(sample).__name__: sample for sample in objects}


def with_arguments(name, value):
    """The name, and each argument with its position and its default."""
    yield name
    own = getattr(value, "__module__", "").startswith("formlang") and not isinstance(value, fl.Function | fl.Constant)
    if own and callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            position = f"{place}: " * (parameter.kind is parameter.POSITIONAL_OR_KEYWORD)
            default = "..." if callable(parameter.default) else repr(parameter.default)
            if not parameter.name.startswith("_"):
                yield f"{name}({position}{parameter.name}{f'={default}' * (parameter.default is not parameter.empty)})"


def keys(key, path):
    yield from (f"{path} = {word}" for word in key.allowed)
    for name, inner in ({"NAME": key.each} if key.each else key.keys).items():
        yield f"{path}.{name}"
        # These have the same keys wherever they stand.
        yield from keys(
            inner, f"case table of {inner.kind}" if inner.kind in ("parts", "observed") else f"{path}.{name}"
        )


def flags(command):
    (commands,) = [action for action in parser_of(command)._actions if action.dest == "command"]
    return [f"formlang {command} {flag}" for a in commands.choices[command]._actions[1:] for flag in a.option_strings]


def terms(model):
    with contextlib.redirect_stdout(io.StringIO()) as listing:
        main(["show", model])
    return [f"term of {model}: {line.removesuffix(' (implicit)')}" for line in listing.getvalue().splitlines()]


def members(root):
    """Those in the manual's table, each of which must exist."""
    objects, page = samples(), (root / "docs/compatibility.md").read_text()
    for kinds, names in re.findall(r"^\| (`[A-Z].*?) \| (`\..*) \|$", page, re.MULTILINE):
        for kind in re.findall(r"`(\w+)`", kinds):
            for name in re.findall(r"`\.(\w+)", names):
                defined = getattr(type(objects[kind]), name, None)
                yield f"{kind}.{name}", defined if isinstance(defined, property) else getattr(objects[kind], name)


def interface(root):
    values = [*EXPORTED.items(), *members(root)]
    lines = [line for name, value in values for line in with_arguments(name, value)]
    lines += [*keys(CASE, "case"), *(f"case function {name}" for name in FUNCTIONS)]
    lines += [line for command in COMMANDS for line in (f"formlang {command}", *flags(command))]
    lines += [line for model in MODELS for line in terms(model)]
    for command, names in (("run", BUILT_IN), ("verify", all_cases()), ("bench", BENCHMARKS)):
        lines += [f"formlang {command} {name}" for name in names]
    lines += [released for released, now in CORRECTED if now in lines]
    return sorted(set(lines))


def test_the_interface_is_the_listed_one(root):
    current = interface(root)
    assert [line for line in LISTED if line not in current] == [], "a released name has gone or changed"
    assert [line for line in current if line not in LISTED] == [], "add what is new to interface.txt"


def test_a_corrected_default_can_still_be_given():
    for released, now in CORRECTED:
        assert released in LISTED and now in LISTED
        name, keyword, value = re.fullmatch(r"(.*)\((\w+)=(.*)\)", released).groups()
        EXPORTED[name](fl.rectangle_mesh(1, 1, 1, 1), depth=1, **{keyword: ast.literal_eval(value)}).step()


def test_every_public_name_is_documented(root):
    manual = "".join(page.read_text() for page in root.glob("docs/*.md"))
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`.*?`", manual, re.DOTALL))))
    for name, value in [*EXPORTED.items(), *members(root)]:
        if inspect.isroutine(value) or inspect.isclass(value) or isinstance(value, property):
            assert inspect.getdoc(value), name
        assert name.rpartition(".")[2] in words, name


def test_the_equations_of_the_models_use_public_members_only(root):
    folders = "baroclinic", "shallow_water", "nonhydrostatic", "."
    paths = [path for folder in folders for path in root.glob(f"models/{folder}/*.py") if path.name != "cli.py"]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]
    own = {getattr(node, "name", None) for node in nodes} | {getattr(node, "id", None) for node in nodes}
    own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
    framework = [sample for sample in samples().values() if "models" not in type(sample).__module__]
    internal = {name for sample in framework for name in dir(sample) if not name.startswith("__")}
    internal -= {line.partition("(")[0].rpartition(".")[2] for line in LISTED} | set(dir(dict)) | set(dir(np.ndarray))
    assert {node.attr for node in nodes if isinstance(node, ast.Attribute)} & internal - own == set()
