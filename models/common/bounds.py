"""Keeps a model's scalars within their bounds, and lets the terms that a user has added act on them."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ... import (
    Assembler,
    Constant,
    Dt,
    Form,
    Function,
    FunctionSpace,
    InputError,
    SolverError,
    TestFunction,
    TimeStepper,
    TransportLimiter,
    ds,
    dS_v,
    dx,
    equation,
    replace,
)

#: An entry of a weak form under this share of the largest is rounding.
_ROUNDING = 1e-9
#: Bounds gather over so many cells at most, since each costs a pass over the mesh.
_FURTHEST = 200


class Bounds:
    """A `TransportLimiter` for each field that is added."""

    def __init__(self, time: Constant) -> None:
        self._time, self._asked = time, dict[Function, dict[str, Any]]()
        self._limiters: dict[Function, TransportLimiter] = {}
        self._sources: _Sources | None = None

    def add(self, field: Function, **options: Any) -> None:
        """The options are those of the limiter."""
        if not isinstance(field, Function) or field.shape:
            raise InputError(f"limit takes a scalar Function, not {field!r}.")
        self._asked.setdefault(field, options)

    def weigh(self, content: Form) -> None:
        """Make the limiters that are still missing. Each conserves what its field's time derivative acts on."""
        for field in [field for field in self._asked if field not in self._limiters]:
            if not (amount := equation(content, test := TestFunction(field))):
                raise InputError(f"{field.name!r} is to be limited, but no term has its time derivative.")
            weight = replace(amount, {field: test, test: 1})
            # Prisms weigh themselves, and faster.
            is_plain = field.mesh.extruded and set(weight.sources) == {test, *field.mesh.placement}
            self._limiters[field] = TransportLimiter(field, weight=None if is_plain else weight, **self._asked[field])

    def take_sources(self, terms: Form, content: Form) -> None:
        """The terms that widen the bounds. The unknowns whose equations they lack stand still for that."""
        limited = [field for field in self._limiters if TestFunction(field) in terms.tests]
        self._sources = _Sources(terms, content, limited, self._time) if limited else None

    def state(self, named: Mapping[str, Function]) -> dict[str, Function]:
        """The bounds, which the next step depends on."""
        self.record()
        limiters = {name: self._limiters[field] for name, field in named.items() if field in self._limiters}
        lower = {f"lower bound of {name}": limiter.low for name, limiter in limiters.items()}
        return lower | {f"upper bound of {name}": limiter.high for name, limiter in limiters.items()}

    def record(self) -> None:
        """Before a step."""
        for limiter in self._limiters.values():
            limiter.record()
        for field, before in self._sources.before.items() if self._sources else ():
            before.assign(field)

    def expect(self, dt: float) -> None:
        """Before each try of it."""
        for limiter in self._limiters.values():
            limiter.expect(dt)

    def apply(self, start: float, dt: float, reach: Callable[[], float]) -> None:
        """After it. `reach` gives the most cells that a field may have crossed."""
        if sources := self._sources:
            sources.act_alone(start, dt)
            for field, at_zero in sources.at_zero.items():
                self._limiters[field].allow(
                    sources.before[field], sources.after[field], positive=at_zero.drains_nothing()
                )
        cells = min(max(math.ceil(reach()), 1), _FURTHEST) if self._limiters else 1
        for limiter in self._limiters.values():
            limiter.apply(dt, reach=cells)


def without_transport(
    terms: Form, fields: Collection[Function], flow: Collection[Function], keep_implicit: bool
) -> Form:
    """The terms, less these scalars' transport: the fluxes in a term that has lateral faces or reads the flow."""
    sources = Form()
    for term in terms.terms.values():
        carries = term.part(over=dS_v) or any(source in flow for source in term.sources)
        for test in term.tests:
            own = equation(term, test)
            if carries and test.unknown in fields:
                moving = own.part(implicit=False) if keep_implicit else own
                own = own.part(implicit=True) if keep_implicit else Form()
                own += replace(moving.part(over=dx) + moving.part(over=ds), {test: 1}) * test
            sources += own
    return sources


class _Sources:
    """Steps copies of some fields by these terms alone."""

    def __init__(self, terms: Form, content: Form, limited: list[Function], time: Constant) -> None:
        self._time, fields = time, [test.unknown for test in terms.tests if isinstance(test.unknown, Function)]
        self.before, self.after = ({c: c.copy() for c in fields} for _ in range(2))
        copies: dict[Any, Any] = {TestFunction(c): TestFunction(copy) for c, copy in self.after.items()} | self.after
        form = replace(terms, copies) + replace(equation(content, terms.tests), copies).map(Dt)
        self._stepper = TimeStepper(form, list(self.after.values()), scheme="ars222", dt=1, time=time)
        self.at_zero = {c: _AtZero(terms, c, self.before) for c in limited}

    def act_alone(self, start: float, dt: float) -> None:
        for field, after in self.after.items():
            after.assign(self.before[field])
        end = float(self._time)
        try:
            self._time.assign(start)
            self._stepper.forget()
            self._stepper.step(dt)
        except SolverError:
            # Terms that hold only beside the transport give no bounds, and the step itself stands.
            for field, after in self.after.items():
                after.assign(field)
        finally:
            self._time.assign(end)


class _AtZero:
    """A field's terms where there is none of it, and the others are as they were before the step."""

    def __init__(self, terms: Form, field: Function, before: dict[Function, Function]) -> None:
        space = field.space
        if space == space.broken():
            space = FunctionSpace(space.mesh, "P1DG", vertical="L1DG" if space.mesh.extruded else None)
        self._drain = Function(space)
        changes: dict[Any, Any] = {**before, field: Constant(0.0), TestFunction(field): TestFunction(self._drain)}
        self._assemble = Assembler(replace(equation(terms, TestFunction(field)), changes), name="sources at zero")

    def drains_nothing(self) -> bool:
        low, high = self._assemble(self._drain).extremes()
        return high <= _ROUNDING * abs(low)
