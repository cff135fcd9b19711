"""New forms from old: derivatives, substitutions, and the parts that steppers and solvers need."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import sympy

from ..errors import FormError
from .branches import IfPositive
from .calculus import TimeDerivative, partial
from .forms import Form, Integral, as_form
from .tensors import Expression, as_expression, brief, describe, each, shape_of, to_array
from .terminals import Argument, Discrete, Field, Source, Terminal, TestFunction, TrialFunction, restrict
from .walk import bottom_up, fold, substitute


def as_fields(unknowns: Any, user: str) -> list[Any]:
    """One Function or several, as a list."""
    fields = list(unknowns) if isinstance(unknowns, list | tuple) else [unknowns]
    if not fields or not all(isinstance(field, Field) for field in fields):
        raise FormError(f"{user} takes a Function or a list of them as unknowns, not {unknowns!r}.")
    if len(set(fields)) < len(fields):
        raise FormError(f"{user} got the same unknown twice in {fields}.")
    return fields


def derivative(form: Form, unknown: Field | Sequence[Field], direction: Any = None) -> Form:
    """The exact derivative with respect to one or more Functions, the motion of the mesh included.

    By default the direction is a trial function, or a test function for a functional. Functions as
    `direction` give the Jacobian's action on them. Where sqrt or abs has no slope, zero is taken.
    """
    fields = as_fields(unknown, "derivative")
    if direction is None:
        if as_form(form, "derivative").trials:
            raise FormError("this form has a trial function already, so its derivative needs a direction.")
        direction = [(TrialFunction if form.tests else TestFunction)(field) for field in fields]
    directions = list(direction) if isinstance(direction, list | tuple) else [direction]
    if [getattr(d, "space", None) for d in directions] != [field.space for field in fields]:
        raise FormError(f"the directions {directions} must be in the spaces of the unknowns {fields}.")
    integrals = []
    for integral in as_form(form, "derivative").integrals:
        variation = tuple((f, d) for f, d in zip(fields, directions) if f in integral.sources)
        if variation:
            integrals.append(dataclasses.replace(integral, variations=(*integral.variations, variation)))
    return Form(integrals)


def replace(form: Any, mapping: Mapping[Source, Expression]) -> Any:
    """A form or an expression with other expressions in place of fields, constants or test functions."""
    entries = {}
    for old, new in mapping.items():
        if not isinstance(old, Source):
            raise FormError(f"replace changes whole fields, constants and arguments, not {brief(old)}.")
        if as_expression(new) is sympy.S.Zero:
            new = 0 * old
        if shape_of(new) != old.shape:
            raise FormError(f"cannot replace {describe(old)} with {describe(new)}.")
        entries[old] = to_array(new).ravel()

    def change(part: Any) -> Any:
        if not isinstance(part, Terminal) or part.source not in entries:
            return None
        value = reduce(partial, part.derivative, entries[part.source][part.component])
        return restrict(value, part.side) if part.side else value

    def varied(source: Any) -> Any:
        new = mapping.get(source, source)
        if not isinstance(new, Discrete) or new.space != source.space:
            raise FormError(f"in a derivative, {source} can be replaced only by a field of the same space.")
        return new

    if not isinstance(form, Form):
        return each(lambda entry: substitute(entry, change), form)
    return Form(
        dataclasses.replace(
            integral,
            integrand=substitute(integral.integrand, change),
            variations=tuple(tuple((varied(f), varied(d)) for f, d in v) for v in integral.variations),
        )
        for integral in form.integrals
    )


def action(form: Form, field: Field) -> Form:
    """A bilinear form with a Function in place of its trial function."""
    if len(as_form(form, "action").trials) != 1:
        raise FormError(f"action needs a form with one trial function, and this one has {len(form.trials)}.")
    return replace(form, {form.trials[0]: field})


def equation(form: Form, tests: Argument | Sequence[Argument]) -> Form:
    """The part of a form that one or more of its test functions multiply."""
    tests = tests if isinstance(tests, Sequence) else [tests]
    if not all(isinstance(test, Argument) and test.is_test for test in tests):
        raise FormError(f"equation takes test functions, such as TestFunction(u), not {tests}.")
    others: dict[Any, Any] = {test: 0 for test in as_form(form, "equation").tests if test not in tests}
    integrals: list[Integral] = []
    for integral in form.integrals:
        if any(test in integral.sources for test in tests):
            kept = tuple(tuple(pair for pair in v if pair[1] not in others) for v in integral.variations)
            integral = dataclasses.replace(integral, variations=kept)
            mixed = any(test in integral.sources for test in others)
            integrals += replace(Form([integral]), others).integrals if mixed else [integral]
    return Form(integrals)


def split_time_derivatives(form: Form) -> tuple[Form, Form]:
    """The forms m and r for which form = dm/dt + r."""
    contents, rest = [], []
    for integral in as_form(form, "split_time_derivatives").integrals:
        content, remainder = _split(integral)
        contents.append(dataclasses.replace(integral, integrand=content, implicit=False))
        rest.append(dataclasses.replace(integral, integrand=remainder))
    return Form(contents), Form(rest)


def _split(integral: Integral) -> tuple[Any, Any]:
    zero = sympy.S.Zero

    def rule(part: Any, pairs: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        timed = [k for k, (content, _) in enumerate(pairs) if content != 0]
        if not timed:
            return (part.args[0], zero) if isinstance(part, TimeDerivative) else (zero, part)
        if isinstance(part, sympy.Add):
            return sympy.Add(*(pair[0] for pair in pairs)), sympy.Add(*(pair[1] for pair in pairs))
        if isinstance(part, sympy.Mul) and len(timed) == 1:
            factor = sympy.Mul(*part.args[: timed[0]], *part.args[timed[0] + 1 :])
            return factor * pairs[timed[0]][0], factor * pairs[timed[0]][1]
        if isinstance(part, IfPositive) and 0 not in timed:
            content, remainder = (IfPositive(part.args[0], pairs[1][k], pairs[2][k]) for k in (0, 1))
            return content, remainder
        raise FormError(f"Dt must enter linearly and only once, but {integral.title} has {brief(part)}.")

    if not any(isinstance(part, TimeDerivative) for part in bottom_up([integral.integrand])):
        return zero, integral.integrand
    return fold(integral.plain, rule)


def outside_time_derivatives(form: Form) -> Form:
    """The factors of the time derivatives in a form, with a placeholder for what is differentiated."""

    def hide(part: Any) -> Any:
        return TimeDerivative(sympy.Dummy(real=True)) if isinstance(part, TimeDerivative) else None

    return split_time_derivatives(form.map(lambda integrand: substitute(integrand, hide)))[0]
