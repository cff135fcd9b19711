"""The base of every model: named terms, and the steps, budgets and state that follow from them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import (
    IMEX,
    Constant,
    Equations,
    ExtrudedMesh,
    Form,
    Function,
    InputError,
    LocalStepper,
    Mesh,
    Tableau,
    TimeStepper,
    as_scheme,
    implicit,
    restoring,
    split_time_derivatives,
)
from ...arrays import Floats, Ints
from ...language.labels import split_reactions
from ...language.transforms import unknowns_of
from ...stepping.bends import BendMeter, Held, Sampling
from ...stepping.clock import STEP_TOLERANCE as STEP_TOLERANCE
from ...stepping.clock import Clocked, check_step, next_step
from ...stepping.control import StepControl, SubStepControl
from ...stepping.fast_mode import FastMode
from ...stepping.rates import StepTimes, TermRate
from ...stepping.reactions import Reactions
from ...stepping.split import SplitStages
from ...stepping.stages import OnStage as OnStage
from .bounds import Bounds, without_transport
from .keywords import positive
from .rest import basins_of
from .system import Budget, Ledger, added_unknowns

#: The rate of the terms that a user has added is found again after so many steps.
_RATE_INTERVAL = 10
#: Local steps have no estimate of their error, so they keep that rate times the step to this. They then err by 0.7%.
_ADDED_TURN = 0.2
#: The terms' own rates say nothing of the forcing's. So a run starts with at most this step, which then doubles.
_FIRST_STEP = 1e-3
#: That of terms which have none, in 1/s: once in 30,000 years.
_LEAST_RATE = 1e-12


class Model(Clocked):
    """Steps the terms in `equations`. Subclass it, or fill those of an instance.

    Each Function whose test function is in a term is an unknown, on `mesh` or on its base. It is stepped, listed in
    `fields`, and saved in checkpoints. A scalar with a `Dt` term has a budget. With no `dt` the step is automatic.
    """

    #: Newton's method keeps its Jacobians for so many steps. A checkpoint at such a step leaves no trace in the run.
    jacobian_life = 24

    def __init__(
        self,
        mesh: Mesh | ExtrudedMesh,
        *,
        scheme: str | Tableau | IMEX = "ars222",
        dt: float | None = None,
        step_tolerance: float = STEP_TOLERANCE,
        time: Constant | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh | ExtrudedMesh):
            raise InputError(f"{type(self).__name__} takes a mesh first, not {mesh!r}.")
        super().__init__(time)
        #: The mesh of the unknowns: prisms in 3D, and otherwise `base` itself.
        self.mesh: Any = mesh
        #: The mesh of triangles.
        self.base = mesh if isinstance(mesh, Mesh) else mesh.base
        #: The terms by name, whose sum is zero. The next step follows any change to them.
        self.equations = Equations()
        #: The number of steps since the start, with those before a checkpoint that was loaded.
        self.steps = 0
        self.scheme = as_scheme(scheme)
        self.dt, self.step_tolerance, self.forcing_times = dt, step_tolerance, ()
        self._solver_options: Mapping[str, Any] = {}
        self._ledger, self._bounds = Ledger(self.base), Bounds(self.time)
        self._step_control = StepControl(self)
        self._sub_step_control = SubStepControl(self, self._natural_step)
        #: The options of the `LocalStepper`, if the steps are local; and two of its Constants.
        self._local: dict[str, Any] | None = None
        self._added_rate, self._courant = Constant(0.0, "rate of added terms"), Constant(1.0, "courant")
        #: The terms whose limit `_own_rate` gives, and whose unknowns a subclass saves and measures itself.
        self._own_terms: dict[str, Form] = {}
        #: Rates that are found at some steps, and that later ones depend on.
        self._rates: dict[str, float] = {}
        self._term_rate: TermRate | None = None
        self._rated = -1, -1
        #: The versions of `equations` that have been read, and built into solvers.
        self._read = self._built = -1

    def __setattr__(self, name: str, value: Any) -> None:
        """The terms hold on to the fields, so another object under one's name would change nothing."""
        held = vars(self).get(name, value)
        fixed = isinstance(held, Function | Constant | Equations | MappingProxyType)
        if fixed and held is not value and not name.startswith("_"):
            way = "assign" if isinstance(held, Constant) else "interpolate"
            advice = "Change what it holds." if isinstance(held, Mapping) else f"Use {name}.{way}(...)."
            raise InputError(f"{name} cannot be replaced. {advice}")
        super().__setattr__(name, value)

    @property
    def dt(self) -> float:
        """The step. Assign a number or a Constant to fix it, or None for the automatic one."""
        return self._control.planned() if self._given_step is None else check_step(self._given_step)

    @dt.setter
    def dt(self, value: float | Constant | None) -> None:
        if value is not None:
            check_step(value)
        self._given_step = value

    @property
    def step_tolerance(self) -> float:
        """The relative error that the automatic step may make while a motion turns through a radian."""
        return float(self._step_tolerance)

    @step_tolerance.setter
    def step_tolerance(self, value: float) -> None:
        self._step_tolerance = positive("step_tolerance", value)

    @property
    def forcing_times(self) -> Floats:
        """The times of the forcing's samples. An automatic step ends on each. It can be assigned."""
        return self._forcing_times

    @forcing_times.setter
    def forcing_times(self, times: ArrayLike) -> None:
        try:
            samples = np.unique(np.asarray(times, float))
        except (TypeError, ValueError):
            samples = np.array([np.nan])
        if not np.isfinite(samples).all():
            raise InputError(f"forcing_times takes times in seconds, not {times!r}.")
        self._forcing_times = samples

    @property
    def solver_options(self) -> Mapping[str, Any]:
        """Options of `Solver`, such as `petsc_options`, that override the model's own. Assign a dict to it."""
        return MappingProxyType(self._solver_options)

    @solver_options.setter
    def solver_options(self, options: Mapping[str, Any]) -> None:
        if not isinstance(options, Mapping):
            raise InputError(f"solver_options takes a dict of the options of Solver, not {options!r}.")
        self._solver_options = dict(options)
        self.equations.version += 1

    @property
    def fields(self) -> dict[str, Function]:
        """The fields that a run writes, by name."""
        self._read_terms()
        return self._own_fields() | self._added

    def limit(self, field: Function) -> None:
        """Keep a scalar unknown within the values that the water around it had, or that its sources give it."""
        self._bounds.add(field)
        self.equations.version += 1

    def step_locally(self, **options: Any) -> None:
        """Take the steps of a `LocalStepper` with these options, such as `speed`, in place of the scheme's."""
        self._local = options
        self.equations.version += 1

    @property
    def has_sub_steps(self) -> bool:
        """Whether a step is made of local ones, and so may have any length."""
        self._read_terms()
        return self._local is not None

    def step(self, t_end: float | None = None) -> None:
        """Take one step, shortened if it would pass `t_end`. A step that fails leaves the state as it was."""
        self.prepare()
        start = self.t
        try:
            with restoring([*self._stepper.starts, self.time]) if self._reactions else nullcontext():
                self._begin_step()
                dt = self._control.take(t_end) if self._given_step is None else self._take_given_step(t_end)
                if dt is not None:
                    self._keep_step(start, dt)
        finally:
            self._end_step()
        if dt is not None:
            self.steps += 1
            if self.steps % self.jacobian_life == 0:
                self.forget()
            self.t = start + dt
        if t_end is not None and next_step(self.t, dt or self.dt, t_end) is None:
            self.t = t_end

    def advance(self, t_end: float) -> None:
        """Step to the time `t_end`."""
        while self.t != t_end:
            self.step(t_end)

    def stable_step(self) -> float:
        """The longest step that the explicit terms allow in the current state, those that you have added too."""
        self.prepare()
        if isinstance(self._stepper, LocalStepper):
            return self._local_stepper().stable_step()
        own = self._own_rate()
        if "rate of added terms" not in self._rates or self.steps % _RATE_INTERVAL == 0:
            self._rates["rate of added terms"] = self._find_added_rate()
        return 1 / max(own + self._rates["rate of added terms"], 1 / self.step_times().longest_step)

    def budgets(self) -> dict[str, Budget]:
        """The budget of each scalar that has a time derivative, and in an ocean model that of "volume"."""
        self._read_terms()
        return self._ledger.budgets()

    def state(self) -> tuple[dict[str, Function], dict[str, float]]:
        """The fields and numbers from which a run goes on with the same bits. Extend it to save more."""
        self._read_terms()
        fields = {f"unknown {name}": u for name, u in self._added.items()} | self._bounds.state(self.fields)
        fields |= {f"inflow of {name}": counter for name, counter in self._ledger.counters.items()}
        inflow = {f"inflow of {name}": amount for name, amount in self._ledger.before.items()}
        return fields, {"t": self.t, "steps": self.steps, **self._step_control.state(), **self._rates, **inflow}

    def resume(self, numbers: Mapping[str, float]) -> None:
        """Take the numbers of `state`, once its fields have their values again."""
        self.t, self.steps = numbers["t"], int(numbers["steps"])
        self._step_control.resume(numbers)
        self._rates = {name: rate for name, rate in numbers.items() if name.startswith("rate of ")}
        inflow = [name for name in numbers if name.startswith("inflow of ")]
        self._ledger.before = {name.removeprefix("inflow of "): numbers[name] for name in inflow}
        self._bounds.record()
        self.forget()

    def prepare(self) -> None:
        """Build the solvers for the current `equations`. A step does this."""
        self._read_terms()
        if self._built != self._read:
            form = self._form + self._counting
            self._stepper: TimeStepper | LocalStepper
            if self._local is None:
                options = {"scheme": self.scheme, "dt": 1, **self._stepper_options(), **self.solver_options}
                self._stepper = TimeStepper(form, unknowns_of(form), time=self.time, **options)
            else:
                options = {"courant": self._courant, **self._local}
                self._stepper = LocalStepper(form, unknowns_of(form), time=self.time, **options)
            self._reactions = Reactions(self._reacting, self._content, self.time) if self._reacting else None
            sources = self._guarded(self._sources())
            self._bounds.take_sources(sources if self._explicit_part(sources) else implicit(sources), self._masses)
            self._step_control.rebuild()
            self._term_rate = None
            self._rates = {} if self._built >= 0 else self._rates
            self._built = self._read

    def forget(self) -> None:
        """Drop what solvers remember, so that the next step depends on `state` alone. A checkpoint does this."""
        if self._built >= 0 and isinstance(self._stepper, TimeStepper):
            self._stepper.forget()

    # What the step control calls.

    @contextmanager
    def attempt(self, dt: float, halves: bool = False) -> Iterator[None]:
        """Start a step of `dt`, and take it back if what runs inside fails. With `halves` it is taken as two."""
        start, stepper = self.t, self._stepper
        try:
            with restoring([*stepper.starts, self.time]) if halves or self._reactions else nullcontext():
                if self._reactions:
                    self._reactions.first_half(start, dt, self.step_tolerance)
                    self._bounds.record()
                self._bounds.expect(dt)
                yield
        except BaseException:
            self._take_back(start)
            raise

    def take_step(self, dt: float, on_stage: OnStage | None = None) -> None:
        """Advance the fields and the time by all terms but the reactions, or leave them as they were."""
        if isinstance(self._stepper, TimeStepper):
            is_divided = self._given_step is None and self._step_control.divides_fast_mode and self._divisible_mode()
            return self._stepper.step(dt, on_stage=on_stage, fast_limit=self._fast_limit() if is_divided else None)
        stepper = self._local_stepper()
        stepper.trusted = 1 / max(self._rates.get("rate of rounds", 0), _LEAST_RATE)
        stepper.step(dt)
        self._rates["rate of rounds"] = 1 / stepper.trusted

    def step_times(self) -> StepTimes:
        """From the fastest rate of all terms, as the run starts."""
        if "rate of all terms" not in self._rates:
            self._rates["rate of all terms"] = max(TermRate(self._form, self._content)(), _LEAST_RATE)
        limit = 1 / self._rates["rate of all terms"]
        return StepTimes(limit, limit, min(limit, _FIRST_STEP))

    def bend_meter(self, sampling: Sampling) -> BendMeter:
        """What estimates the error of a step."""
        return BendMeter(sampling, self._evolving, self._held(sampling), self._basins)

    def splitting_angles(self) -> list[tuple[float, str]]:
        """The errors of the last attempt that no bend shows, each as a squared angle with what it is in."""
        angles = [(self._reactions.squared_angle, "reactions")] if self._reactions else []
        stiff = unknowns_of(self._added_terms.part(implicit=True))
        return angles + (self._stepper.splitting_angles(stiff) if isinstance(self._stepper, TimeStepper) else [])

    def is_calm(self, dt: float) -> bool:
        """Whether the limit of a step of this length changes so slowly that it need not be found at every step."""
        return False

    def explain(self, cause: str | None) -> str:
        """Why a step fails or is short: its `cause`, or with none the stability limit."""
        rate = self._rates.get("rate of added terms", 0)
        return cause or f"the terms {list(self._added_terms.terms)} act at a rate of {rate:.2g} /s."

    # What a subclass may replace or extend.

    def _written(self, form: Form) -> Form:
        """The terms, with one name for each unknown."""
        return form

    def _guarded(self, form: Form) -> Form:
        """Terms or time derivatives, safe to estimate rates and bounds from."""
        return form

    def _stepped(self, form: Form) -> Form:
        """The terms as they are stepped."""
        return form

    def _stepper_options(self) -> dict[str, Any]:
        return {}

    def _own_fields(self) -> dict[str, Function]:
        return {}

    def _own_budgets(self) -> tuple[dict[str, Function], dict[str, Form]]:
        """The unknowns that have a budget, and those amounts that are not their content."""
        return {}, {}

    def _own_rate(self) -> float:
        return 0.0

    def _knows_fast_limit(self) -> bool:
        """Whether `_fast_limit` holds for the implicit terms of the fast unknowns."""
        return False

    def _fast_limit(self) -> float:
        """The step of Heun's scheme that they allow."""
        raise NotImplementedError

    def _carriers(self) -> list[Function]:
        """The fields by which a term is known to carry an unknown."""
        return []

    def _sources(self) -> Form:
        """The added terms that can take a limited field out of its bounds.

        Transport that an IMEX scheme takes implicitly has no known reach, and so is among them.
        """
        scalars = [u for u in self._evolving.values() if not u.shape]
        terms = split_time_derivatives(self._added_terms)[1]
        return without_transport(terms, scalars, self._carriers(), keep_implicit=isinstance(self.scheme, IMEX))

    def _explicit_part(self, form: Form) -> Form:
        if isinstance(self.scheme, IMEX):
            return form.part(implicit=False)
        return form if self.scheme.is_explicit else Form()

    def _reach(self, dt: float) -> float:
        """How many cells a field may cross in a step that is implicit or has sub-steps."""
        return dt / (self.step_times().explicit_step if self._local is None else self.stable_step())

    def _begin_step(self) -> None:
        """Note what holds for a whole step, however often it is tried."""
        if not self._reactions:
            self._bounds.record()

    def _keep_step(self, start: float, dt: float) -> None:
        """Finish a step that stands."""
        self._bounds.apply(
            start, dt, lambda: 1 if self._explicit_part(self._content) and self._local is None else self._reach(dt)
        )
        if self._reactions:
            self._reactions.second_half(start, dt, self.step_tolerance)
        self._diagnose()

    def _diagnose(self) -> None:
        if isinstance(self._stepper, TimeStepper):
            self._stepper.diagnose()

    def _end_step(self) -> None:
        """After a step, or after its failure."""

    @property
    def _control(self) -> StepControl:
        return self._sub_step_control if self.has_sub_steps else self._step_control

    def _find_added_rate(self) -> float:
        self._term_rate = self._term_rate or TermRate(
            self._guarded(self._explicit_part(self._added_terms)), self._masses
        )
        return self._term_rate()

    def _local_stepper(self) -> LocalStepper:
        """With the rates that hold for the coming step."""
        assert isinstance(self._stepper, LocalStepper)
        self._courant.assign(min(self.step_tolerance / STEP_TOLERANCE, 1) ** 0.5)
        if self._own_terms and self._added_terms and self._rated != (self.steps, self._built):
            self._rates["rate of added terms"] = rate = self._find_added_rate()
            self._added_rate.assign(rate / _ADDED_TURN)
            self._rated = self.steps, self._built
        return self._stepper

    def _natural_step(self) -> float:
        self.prepare()
        return min(self._local_stepper().dt, 1 / _LEAST_RATE)

    def _take_back(self, start: float) -> None:
        """Undo the stepper's step from `start`, if it has taken one."""
        if self.t != start:
            self._stepper.undo(start)

    def _take_given_step(self, t_end: float | None) -> float | None:
        if dt := self.dt if t_end is None else next_step(self.t, self.dt, t_end):
            with self.attempt(dt):
                self.take_step(dt)
        return dt

    def _held(self, sampling: Sampling) -> Held:
        """The stepper's starts are the step's, unless that is taken in halves."""
        if sampling.stage is None:
            return Held()
        if not (split := self._split):
            return Held(self._stepper.starts)
        fast = self._divisible_mode()
        return Held(self._stepper.starts, split.kept_stage(sampling.stage), fast.slow_bends if fast else {})

    @property
    def _split(self) -> SplitStages | None:
        return self._stepper._split if isinstance(self._stepper, TimeStepper) else None

    def _divisible_mode(self) -> FastMode | None:
        """The fast mode, if it can take sub-steps."""
        fast = self._split.fast if self._split else None
        return fast if fast and self._knows_fast_limit() and fast.sub_steps else None

    @cached_property
    def _basins(self) -> Ints:
        return basins_of(self.base)

    def _read_terms(self) -> None:
        """Find the unknowns and their budgets, if the terms have changed. That compiles nothing."""
        if self._read == self.equations.version:
            return
        own, written = unknowns_of(sum(self._own_terms.values(), Form())), self._written(self.equations.form)
        self._added = added_unknowns(written, own, [*self._own_fields(), *self._own_budgets()[0]])
        changed = [term for name, term in self.equations.items() if term is not self._own_terms.get(name)]
        self._added_terms = split_reactions(self._written(sum(changed, Form())))[1]
        self._reacting, form = split_reactions(written)
        self._form, (conserved, amounts) = self._stepped(form), self._own_budgets()
        self._content = split_time_derivatives(self._form)[0]
        self._masses = self._content if self._local is None else self._guarded(split_time_derivatives(form)[0])
        self._evolving = {name: u for name, u in self._added.items() if u in unknowns_of(self._content)}
        conserved |= {name: u for name, u in self._evolving.items() if not u.shape}
        self._counting = self._ledger.counting(self._form, conserved, amounts)
        self._bounds.weigh(self._content)
        self._read = self.equations.version
