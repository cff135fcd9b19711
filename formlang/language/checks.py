"""What a form must satisfy before it is compiled."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy

from ..errors import FormError, listing
from .branches import IfPositive
from .calculus import TimeDerivative
from .forms import Form, Integral, Region
from .spaces import Domain
from .tensors import brief
from .terminals import Argument, Constant, Discrete, Geometric, Terminal, Z, sources_of
from .walk import fold

#: The most distinct parts that an integrand may have.
MAX_PARTS = 20_000

#: How many test and how many trial functions multiply each summand. Zero, which is linear too, has None.
_Arity = tuple[int, int] | None


def check_form(form: Form) -> None:
    """Raise an error that names the term and the field, unless the form can be assembled."""
    mesh = form_mesh(form)
    wanted = (int(bool(form.tests)), int(bool(form.trials)))
    if wanted == (0, 1):
        raise FormError(f"the form has the trial function {form.trials[0]} but no test function.")
    for integral in form.integrals:
        if integral.mesh not in (mesh, mesh.base):
            raise FormError(f"{integral.title} is integrated on another mesh than the rest of its form.")
        check_parts(
            integral.parts, integral.mesh, integral.region, partial(getattr, integral, "title"), integral.measure
        )
        _check_linearity(integral, wanted, form)
        if integral.region.lateral:
            for tags in filter(None, (integral.tags, integral.without)):
                mesh.base.faces_tagged(tags, integral.region is Region.SIDE)
        elif integral.tags or integral.without:
            mesh.base.cells(integral.tags, integral.without)


def form_mesh(form: Form) -> Any:
    """The mesh of a form: the prisms, if it has integrals on both them and their base."""
    return max((integral.mesh for integral in form.integrals), key=lambda mesh: mesh.extruded)


def is_single_valued(terminal: Terminal, region: Region) -> bool:
    """Whether a terminal is the same on both sides of the interior facets of a region."""
    source = terminal.source
    if isinstance(source, Discrete):
        if region is Region.LAYER:
            along = all(axis > Z for axis in terminal.derivative)
            return not source.mesh.extruded or (source.space.shared_along and along)
        return source.space.triangle.continuous and not terminal.derivative
    if not isinstance(source, Geometric):
        return True
    if region is Region.LAYER:
        return not source.mesh.extruded or source.kind not in ("normal", "volume", "thickness")
    return source.kind not in ("normal", "volume", "diameter", "thickness") and not terminal.derivative


def check_parts(parts: Sequence[Any], mesh: Domain, region: Region, title: Callable[[], str], place: str) -> None:
    """Check that the scalar with these parts has one value at each point of a region. Its `title` is slow to print."""
    if len(parts) > MAX_PARTS:
        raise FormError(
            f"{title()} has {len(parts):,} distinct parts, and the limit is {MAX_PARTS:,}. "
            "Interpolate some of it into a Function."
        )
    for part in parts:
        if isinstance(part, Terminal):
            _check_terminal(part, mesh, region, title, place)
        elif isinstance(part, sympy.Symbol):
            raise FormError(f"the symbol {part.name!r} in {title()} has no value. Use a Constant or a Function.")
        elif isinstance(part, TimeDerivative):
            raise FormError(f"{title()} has {brief(part)}, which only a TimeStepper can take.")
        elif part is sympy.nan or part is sympy.zoo or part is sympy.I:
            raise FormError(f"{title()} holds {part}, which is not a real number. Is something divided by zero?")


def _check_terminal(terminal: Terminal, mesh: Domain, region: Region, title: Callable[[], str], place: str) -> None:
    source, name = terminal.source, terminal.source.name
    if isinstance(source, Constant):
        return
    kind = source.kind if isinstance(source, Geometric) else ""
    # The horizontal coordinates of prisms are those of their base.
    home = source.mesh.base if kind.startswith("coordinate") else source.mesh
    if home not in (mesh, mesh.base):
        cause = "on prisms, not on their base" if home.base is mesh else "on another mesh"
        advice = " Interpolate it onto this one first." * (home.base is not mesh and not kind)
        raise FormError(f"{name!r} lives {cause}, so it cannot be used on {place} in {title()}.{advice}")
    if kind in ("normal", "area"):
        if region in (Region.CELL, Region.NODES):
            raise FormError(f"{name!r} exists only on facets, not on {place} in {title()}.")
        if not home.extruded and not region.lateral:
            raise FormError(f"{name!r} belongs to edges of the base mesh, so it has no value on {place} in {title()}.")
    if region not in (Region.SIDE, Region.LAYER):
        if terminal.side:
            raise FormError(f"{name!r} is given a side on {place}, which has only one, in {title()}.")
    elif not terminal.side and not is_single_valued(terminal, region):
        what = f"the derivative of {name!r}" if terminal.derivative else repr(name)
        inside = Terminal(source, terminal.component, terminal.derivative) if terminal.derivative else name
        advice = f'{name}("+")' if kind == "normal" else f'avg({inside}), jump({inside}) or {inside}("+")'
        raise FormError(f"{what} has two values on {place}, in {title()}.\nWrite {advice}.")


def _check_linearity(integral: Integral, wanted: tuple[int, int], form: Form) -> None:
    def refuse(part: Any, fault: str) -> FormError:
        names = [source.name for source in sources_of(part) if isinstance(source, Argument)]
        return FormError(f"{integral.title} is not linear in {listing(names)}: {brief(part)} {fault}.")

    def rule(part: Any, arities: list[_Arity]) -> _Arity:
        if isinstance(part, Terminal) and isinstance(part.source, Argument):
            return (1, 0) if part.source.is_test else (0, 1)
        present = [arity for arity in arities if arity is not None]
        if not any(map(any, present)):
            return None if part.is_Number and not part else (0, 0)
        if isinstance(part, sympy.Mul):
            tests, trials = map(sum, zip(*present))
            if max(tests, trials) > 1:
                raise refuse(part, "multiplies two of them")
            return tests, trials
        if isinstance(part, IfPositive) and arities[0] == (0, 0):
            present = present[1:]
        elif not isinstance(part, sympy.Add):
            raise refuse(part, "is a nonlinear function of it")
        if len(set(present)) > 1:
            raise refuse(part, "has a part without it")
        return present[0]

    tests, trials = fold(integral.plain, rule) or wanted
    for variation in integral.variations:
        if isinstance(direction := variation[0][1], Argument):
            tests, trials = tests + direction.is_test, trials + (not direction.is_test)
    for role, count, arguments in (("test", tests, form.tests), ("trial", trials, form.trials)):
        if count != bool(arguments):
            fields = [source.name for source in sources_of(integral.integrand) if source.mesh]
            raise FormError(
                f"{integral.title}, of {listing(fields) or 'constants'}, has {count} {role} functions, "
                f"but each term of this form needs one: {listing(arguments, 'or')}."
            )
