"""Explicit steps of a discontinuous form in which each cell goes at its own rate."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import FormError, SolverError, choices
from ..language.branches import absolute, max_value
from ..language.forms import Form, Region, as_form
from ..language.geometry import CellVolume, FacetArea
from ..language.labels import split_reactions
from ..language.measures import dS, ds, dx
from ..language.sides import avg, jump, minus, plus
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike, as_expression
from ..language.terminals import Constant, TestFunction, sources_of
from ..language.transforms import as_fields, replace, split_time_derivatives
from ..runtime.functions import Function
from ..runtime.parallel import world
from ..solvers.structure import with_own_tests
from .clock import Clocked, check_step, next_step
from .drying import Drying
from .local_forcing import ForcingCubics
from .local_schedule import Report, Schedule
from .local_system import LocalSystem, obstacle
from .rates import IMPLICIT_RATIO, advective_factor
from .split_parts import terms_of
from .stage_fields import AtStart, Blend

#: In the form of Shu and Osher (1988): each stage's weight and time, the share of the step that a stage takes, and the
#: step over that of Heun's scheme. The last two are 3% under the limit that is measured on very stretched triangles.
_LOCAL_SCHEMES: dict[str, tuple[list[float], list[float], float, float]] = {
    "heun": ([1, 1 / 2], [0, 1], 1, 1.0),
    "ssprk3": ([1, 1 / 4, 2 / 3], [0, 1, 1 / 2], 1, 1.2),
    "ssprk32": ([1, 1, 2 / 3], [0, 1 / 2, 1], 1 / 2, 1.85),
    "ssprk43": ([1, 1, 1 / 3, 1], [0, 1 / 2, 1, 1 / 2], 1 / 2, 1.9),
}
#: A cell holds a shock if the mean jump on its faces passes this share of the depth, or of the field's range.
#: What it lets through behind a shock is up to four times as high.
_SHOCK = 0.0025
#: A rate that keeps a cell awake, and limits no step.
_AWAKE = 1e-250
#: A step that Python chooses has at most this many of the shortest sub-steps.
_MOST_SUBSTEPS = 1024
#: It has collapsed if the scheduler's turn covers less than this share of it.
_COLLAPSE = 1e-4


class LocalStepper(Clocked):
    """Steps F = 0 explicitly, for discontinuous unknowns. Each cell takes the power of two of a step that suits it.

    `speed` is that of the fastest signal along the normal of a face, and `rate` that of any source, in 1/s; or a form
    whose test function is in P0 and which gives each cell's. `courant` scales all steps. The scheme is conservative
    and of second order, and all of its sub-steps run in C.

    Linear unknowns are limited where the P1DG unknown `shocks` jumps. With `drying`, it is the depth, and cells in
    which no signal moves cost nothing. Each field of `closures` takes the values of its expression every few sub-steps.
    """

    def __init__(
        self,
        F: Form,
        unknowns: Function | Sequence[Function],
        *,
        speed: ExpressionLike = 0,
        rate: ExpressionLike | Form = 0,
        scheme: str = "ssprk43",
        courant: float | Constant = 1.0,
        shocks: Function | None = None,
        drying: Drying | None = None,
        closures: Mapping[Function, ExpressionLike] | None = None,
        time: Constant | None = None,
    ) -> None:
        super().__init__(time)
        #: The Functions that it steps, as a list.
        self.unknowns: list[Function] = as_fields(unknowns, "LocalStepper")
        if scheme not in _LOCAL_SCHEMES:
            raise FormError(f"local steps have no scheme {scheme!r}. {choices(scheme, _LOCAL_SCHEMES)}")
        reactions, form = split_reactions(with_own_tests(as_form(F, "LocalStepper"), self.unknowns))
        blends: dict[Any, Any] = {source: source.field for source in form.sources if isinstance(source, Blend)}
        content, rest = split_time_derivatives(replace(form, blends) if blends else form)
        shocks = drying.depth if drying else shocks
        cause = "it has reactions, which a `Model` can take" if reactions else obstacle(content, rest, drying)
        if self.time in content.sources:
            cause = "a time derivative holds the time"
        if shocks is not None and (shocks not in self.unknowns or repr(shocks.space) != "P1DG"):
            cause = f"shocks and drying take a scalar unknown in P1DG on triangles, not {shocks!r}"
        if cause:
            raise FormError(f"this form cannot take local steps: {cause}.")
        base, (weights, times, share, reach) = self.unknowns[0].mesh.base, _LOCAL_SCHEMES[scheme]
        self._drying, self._shocks, self._range = drying, shocks, Constant(0.0, "range")
        #: One over each cell's longest step, as last found.
        self.rates, rough = Function(FunctionSpace(base, "P0"), "rate"), Function(FunctionSpace(base, "P0"), "rough")
        self._own_time = Function(self.rates.space, "own time") if self.time in rest.sources else None
        rates = self._rate_form(speed, rate) / (
            reach * (courant if isinstance(courant, Constant) else Constant(courant))
        )
        marks = rates + self._wakeful(content, rest), Form() if shocks is None else self._roughness(shocks, rough)
        if self._own_time:
            content, rest = self._with_own_time(content, rest, self._own_time)
        derived = {field: as_expression(value) for field, value in (closures or {}).items()}
        system = LocalSystem(content, rest, marks, (self.rates, shocks and rough), drying, derived, len(weights))
        self._system, self._derived = system, list(derived)
        self._schedule = Schedule(
            system.calls, system.stages, system.shared, self._derived, [weights, times, [share]], self.rates
        )
        sources = [source for source in system.sources if isinstance(source, Constant | Function)]
        inside = Form(i for i in (rest + marks[0]).integrals if i.region is not Region.WALL).sources
        read_inside = [*inside, *sources_of(*derived.values(), 0), *([drying.bed, drying.mean_bed] if drying else [])]
        self._forcing = ForcingCubics(sources, {*sources} - {*read_inside}, self.time, system.calls[0])
        self._kept = [source for source in sources if isinstance(source, AtStart)]
        #: Each field that a step changes, at the start of the last one.
        self.starts = {u: u.copy() for u in self.unknowns}
        self._surveyed: list[int] = []
        self._watched = [*self.unknowns, *sources]

    @staticmethod
    def obstacle(F: Form, drying: Drying | None = None) -> str | None:
        """Why a form cannot take local steps, if it cannot."""
        return obstacle(*split_time_derivatives(F), drying)

    @property
    def dt(self) -> float:
        """The step that `step()` takes: 25 of a median cell's, over which the forcing is one cubic."""
        top, ordinary = self._survey()
        return min(IMPLICIT_RATIO / ordinary, _MOST_SUBSTEPS / top) if ordinary else math.inf

    @property
    def trusted(self) -> float:
        """The longest round of sub-steps that will be tried. It is all that the stepper remembers."""
        return float(self._schedule.report[Report.LONGEST])

    @trusted.setter
    def trusted(self, length: float) -> None:
        self._schedule.report[Report.LONGEST] = length

    def stable_step(self) -> float:
        """The step of the fastest cell."""
        top = self._survey()[0]
        return 1 / top if top else math.inf

    def step(self, dt: float | None = None) -> None:
        """Take a step of any length, `self.dt` by default. If it fails, the unknowns and the time are as before it."""
        if dt is None and (dt := self.dt) == math.inf:
            raise FormError("no signal moves in this state, so the step has no length of its own. Give one.")
        t, end = self.t, self.t + check_step(dt)
        self._trusted_before = self.trusted
        for field, copy in (*self.starts.items(), *((copy.field, copy) for copy in self._kept)):
            copy.assign(field)
        try:
            while self.t < end:
                self._span(end)
        except BaseException as error:
            self.undo(t)
            if isinstance(error, SolverError):
                raise SolverError(f"the step of {dt:g} from t = {t:g} failed: {error}") from None
            raise

    def advance(self, t_end: float) -> None:
        """Step to the time `t_end`."""
        if next_step(self.t, 1e-3 * min(self.stable_step(), 1), t_end) is not None:
            self.step(t_end - self.t)
        self.t = t_end

    def undo(self, t: float) -> None:
        """Take back the last step, which started at `t`."""
        for field, start in self.starts.items():
            field.assign(start)
        self.t, self.trusted = t, self._trusted_before

    def record(self, fields: Sequence[Function], least: float) -> None:
        """Have each cell's every step update three P1DG fields: the greatest depth, and where that passes `least`, the
        greatest squared speed and the first time."""
        for call in self._system.calls:
            for index, array in enumerate([*(field._storage for field in fields), np.array([least], float)]):
                call.point(call.places["record", index], array)
        self._schedule.keep_records(fields)
        self.starts |= {field: field.copy() for field in fields}

    def _survey(self) -> tuple[float, float]:
        """The greatest and the median rate in the current state."""
        report = self._schedule.report
        if self._surveyed != [source.version for source in self._watched]:
            self._refresh()
            report[Report.DONE] = 0
            self._schedule.run(self.t, 0, self._forcing.table[:0])
            self._changed([self.rates, *self._derived])
            self._surveyed = [source.version for source in self._watched]
        if not report[Report.TOP_RATE] < math.inf:
            raise SolverError(f"at t = {self.t:g} the state is not finite.")
        return float(report[Report.TOP_RATE]), float(report[Report.ORDINARY_RATE])

    def _refresh(self) -> None:
        if self._drying:
            self._drying.refresh()
            if not (least := self._drying.depth.extremes()[0]) >= 0:
                raise SolverError(f"{self._drying.depth.name!r} must not be negative, but it reaches {least:g}.")
        elif self._shocks:
            low, high = self._shocks.extremes()
            self._range.assign(np.nan_to_num(high - low))

    def _span(self, end: float) -> None:
        """Step towards `end`, as far as one cubic holds the forcing."""
        t, natural, report = self.t, self.dt, self._schedule.report
        spans = math.ceil((end - t) / natural - 1e-6)
        end = self._forcing.fit(
            t, end if spans <= 1 else t + (end - t) / spans, min(self.stable_step(), (end - t) / 64)
        )
        if self._own_time:
            self._own_time.values = t
        report[Report.DONE], span = 0, end - t
        try:
            while (done := report[Report.DONE]) < span:
                failed = self._schedule.run(t, span, self._forcing.table)
                if failed or report[Report.DONE] - done < _COLLAPSE * min(span - done, natural):
                    raise SolverError(self._explain(failed))
        finally:
            self._forcing.finish()
            self._changed([*self._system.stages, *self.starts, *self._derived])

    @staticmethod
    def _changed(fields: Sequence[Function]) -> None:
        for field in fields:
            field.version += 1

    def _explain(self, failed: int) -> str:
        base = self.rates.mesh
        if failed:
            cell = max(world().gather(int(base.layout.cells[(failed - 1) * base.layout.lanes]) if failed > 0 else -1))
            cause = "a value is not finite" + ", or a term takes water that is not there" * bool(self._drying)
        else:
            cell = int(self.rates.values.argmax())
            cause = f"the step has collapsed to {1 / self.rates.extremes()[1]:.2g}"
        return (
            f"near triangle {cell}, at {tuple(base.points[base.triangles[cell]].mean(0).round(3).tolist())}, {cause}."
        )

    def _rate_form(self, speed: ExpressionLike, rate: ExpressionLike | Form) -> Form:
        mesh, test = max((u.mesh for u in self.unknowns), key=lambda mesh: mesh.extruded), TestFunction(self.rates)
        share = test / CellVolume(mesh.base)
        if mesh.extruded:
            share /= mesh.depth + mesh.elevation
        factor, points = advective_factor(max(u.space.degree for u in self.unknowns)), {"degree": 3, "domain": mesh}
        faces = max_value(plus(speed), minus(speed)) * 2 * avg(share)
        sides, walls = (
            Form(i for i in form.integrals if i.region.lateral)
            for form in (faces * dS(**points), speed * share * ds(**points))
        )
        if isinstance(rate, Form):
            if [argument.space for argument in rate.tests] != [self.rates.space]:
                raise FormError("a form for `rate` has one test function, in P0 on the triangles.")
            sources = replace(rate, {rate.tests[0]: test})
        else:
            sources = absolute(rate) * share * dx(degree=1, domain=mesh)
        if not (form := factor * (sides + walls) + sources):
            raise FormError("local steps need the `speed` of the signals, or a `rate`.")
        return form

    def _wakeful(self, content: Form, rest: Form) -> Form:
        """A rate wherever a term may act on a cell in which no signal moves."""
        test, drying = _AWAKE * TestFunction(self.rates), self._drying
        if not drying or self._own_time:
            return test * dx
        others = [
            u for u in self.unknowns if u is not drying.depth and drying.depth not in terms_of(content, u).sources
        ]
        acting = replace(terms_of(rest, drying.depth), {drying.depth: 0}) + terms_of(rest, *others)
        if any(not integral.region.lateral for integral in acting.integrals):
            return test * dx
        places = {(i.tags, i.without) for i in acting.integrals if i.region is Region.WALL}
        return sum((test * ds(tags, without=without) for tags, without in sorted(places, key=repr)), Form())

    def _roughness(self, shocks: Function, rough: Function) -> Form:
        """Positive in a cell that holds a shock."""
        test, mesh, drying = TestFunction(rough), shocks.mesh, self._drying
        allowed = _SHOCK * drying.mean + drying.threshold if drying else _SHOCK * self._range
        jumps = absolute(jump(shocks)) / FacetArea(mesh) * 2 * avg(test) * dS(degree=3)
        return jumps - 3 * allowed * test / CellVolume(mesh) * dx(degree=2)

    def _with_own_time(self, content: Form, rest: Form, own: Function) -> tuple[Form, Form]:
        """The time becomes an unknown, so that each cell's terms have that of its own stage."""
        terms = [replace(Form([i]), {self.time: avg(own) if i.region is Region.SIDE else own}) for i in rest.integrals]
        return content + own * TestFunction(own) * dx, sum(terms, Form()) - TestFunction(own) * dx
