"""The generic length scale closure as forms (Umlauf and Burchard 2003; Warner et al. 2005).

k and psi have one value a prism. They take a backward Euler step after the flow's, with the production that the
viscosity has drawn from it. Every sink is weighted by the new value over the old, which keeps them positive.
"""

from collections.abc import Callable
from functools import cached_property

from ... import (
    Assembler,
    CellVolume,
    Constant,
    Expression,
    Form,
    Function,
    FunctionSpace,
    InputError,
    Interpolator,
    LayerThickness,
    Solver,
    TestFunction,
    absolute,
    as_vector,
    avg,
    conditional,
    dot,
    ds_b,
    dS_h,
    ds_t,
    dS_v,
    dx,
    dz,
    jump,
    max_value,
    min_value,
    minus,
    plus,
    sqrt,
)
from ..common.length_scale import KARMAN, GenericLengthScale
from ..common.parts import Part
from ..common.seawater import Seawater
from .fields import Flow

#: The roughness of the surface for the water below is this times u*^2 / g (Craig and Banner 1994; Warner et al. 2005).
_CHARNOCK = 1400
#: A penalty of this size, over the step, sets psi beside a wall.
_FIRM = 1e12
#: The scheme is of first order, so its error weighs this much more. The default step then lets it err by about 1%.
_FIRST_ORDER = 50
#: In a flow under this Froude number, that error is judged as if it had that speed: 3 cm/s in 10 m of water.
_STILL = 3e-3
_CELLS, _SIDES, _LIDS = dx(degree=1), dS_v(degree=1), dS_h(degree=1)


class Turbulence(Part):
    """`viscosity` and `diffusivity` are the eddies'. Call `drive` before a step."""

    def __init__(self, closure: str | GenericLengthScale, flow: Flow) -> None:
        if not isinstance(closure, str | GenericLengthScale):
            raise InputError(
                f'turbulence takes "k-epsilon", "k-omega", "gls" or a GenericLengthScale, not {closure!r}.'
            )
        self._constants = GenericLengthScale.named(closure) if isinstance(closure, str) else closure
        self._flow, self._space = flow, FunctionSpace(flow.mesh, "P0", vertical="L0")
        names = "tke", "dissipation", "eddy viscosity", "eddy diffusivity"
        self.kept = self._state = [Function(self._space, name) for name in names]
        self.tke, self.dissipation, self.viscosity, self.diffusivity = self._state
        #: The same at the end of the step in hand.
        self._next = [Function(self._space, f"next {name}") for name in names]
        self.tke.interpolate(self._constants.least_tke)
        self.dissipation.interpolate(self._constants.least_dissipation)
        self._dt, self._seen = Constant(1.0, "dt"), (-1, -1)

    def drive(self, water: Seawater | None, bed: Expression, roughness: Expression | float, wind: Expression) -> None:
        """`bed` and `wind` are the sizes of the stresses over the density, and `roughness` is the bed's."""
        flow, volume, u = self._flow, CellVolume(self._flow.mesh), self._flow.velocity
        shear = Function(FunctionSpace(flow.mesh, "P0", vertical="L0", components=2), "shear")
        self._buoyancy, self._closeness, self._wall_production = (Function(self._space) for _ in range(3))
        self._drivers, self._squared_shear = [shear, self._buoyancy, self._closeness, self._wall_production], shear**2
        w, b, near, push = (TestFunction(field) / volume for field in self._drivers)
        # Half of a jump between layers counts to each, which is the gradient of a continuous profile.
        form = dot(dz(u), w) * _CELLS - dot(jump(u), avg(w)) * flow.upward("+") * _LIDS
        slope, step = (water.slope, jump(water.dynamic)) if water else (Constant(0.0), Constant(0.0))
        lift = -flow.gravity / flow.reference_density
        form += lift * slope * b * _CELLS - lift * step * avg(b) * flow.upward("+") * _LIDS
        for stress, length, wall in ((bed, roughness, ds_b), (wind, _CHARNOCK * wind / flow.gravity, ds_t)):
            # The inverse of the log layer's length scale in the middle of the layer, and its production there.
            inverse = 1 / (KARMAN * (LayerThickness(flow.mesh) / 2 + length))
            weight = LayerThickness(flow.mesh) * absolute(flow.upward)
            form += weight * inverse * (near + stress * sqrt(stress) * push) * wall(degree=1)
        self._measuring = form

    def start(self) -> None:
        self._seen = -1, -1

    def resume(self) -> None:
        self._seen = self.tke.version, self.dissipation.version

    def before_step(self) -> None:
        """Take the mixing from k and epsilon, if they have been set."""
        if self._seen != (self.tke.version, self.dissipation.version):
            for field, least in zip(self._state, (self._constants.least_tke, self._constants.least_dissipation)):
                if not field.extremes()[0] >= 0:
                    raise InputError(f"{field.name} must not be negative, but it reaches {field.extremes()[0]:g}.")
                field.interpolate(max_value(field, least))
            self._measure(self._drivers)
            self._next[0].assign(self.tke)
            self._next[1].interpolate(self._limited(self.dissipation))
            for update in self._mixing:
                update()
            self.after_step(0.0)

    def attempt(self, dt: float) -> None:
        """Find the state that belongs to the end of the flow's step. `after_step` keeps it."""
        self._dt.assign(dt)
        self._measure(self._drivers)
        for update in (*self._updates, *self._mixing):
            update()

    def after_step(self, dt: float) -> None:
        for field, new in zip(self._state, self._next):
            field.assign(new)
        self.resume()

    def squared_angle(self) -> float:
        """The energy that the last attempt has misplaced by mixing as at its start, over that of the flow.

        Eddies that decay on their own are followed too, as far as they hold the energy.
        """
        (mixing, flow, still), (change, unfed, dissipation), eddies = (sums.sum(0) for sums in self._errors())
        alone = (max(unfed, 0) / dissipation * eddies / (eddies + flow)) ** 2
        return _FIRST_ORDER * float(self._dt) * (mixing / (flow + still) + alone * abs(change) / eddies)

    def _psi(self, k: Expression, dissipation: Expression) -> Expression:
        """k^m l^n, less a constant factor."""
        m, n = self._constants.m, self._constants.n
        return _power(k, m + 1.5 * n) * _power(dissipation, -n)

    def _dissipation(self, k: Expression, psi: Expression) -> Expression:
        m, n = self._constants.m, self._constants.n
        return _power(psi, -1 / n) * _power(k, 1.5 + m / n)

    def _limited(self, dissipation: Expression) -> Expression:
        """No eddy is taller than the column, or than the stratification allows."""
        constants, k = self._constants, self._next[0]
        stable = sqrt(max_value(self._buoyancy, 0) / 2) / constants.length_limit if constants.length_limit else 0
        least = constants.neutral**3 * k * max_value(sqrt(k) / self._flow.column, stable)
        return max_value(max_value(dissipation, least), constants.least_dissipation)

    def _transport(self, new: Function, old: Function, schmidt: float) -> Form:
        """d/dt, upwind advection and vertical diffusion.

        The viscosity between two layers is weighted by epsilon. That is the harmonic mean in a log layer, where it
        gives the exact flux of epsilon, and the greater value at the edge of still water.
        """
        flow, v = self._flow, TestFunction(new)
        entering = max_value(-dot(flow.velocity, flow.normal), 0) * v
        viscosity = avg(self.viscosity * self.dissipation) / avg(self.dissipation)
        conductance, rising = viscosity / (schmidt * avg(LayerThickness(flow.mesh))), plus(flow.upflow)
        between = conductance * jump(v) + max_value(-rising, 0) * plus(v) - max_value(rising, 0) * minus(v)
        form = (new - old) / self._dt * v * _CELLS + flow.wet_face * jump(old) * jump(entering) * _SIDES
        return form + jump(new) * between * flow.upward("+") * _LIDS

    @cached_property
    def _measure(self) -> Assembler:
        return Assembler(self._measuring, name="shear and stratification")

    @cached_property
    def _updates(self) -> list[Callable[[], object]]:
        """From k and epsilon to their next values."""
        constants, (k, dissipation), new_k = self._constants, self._state[:2], self._next[0]
        solved_k, solved_psi = Function(self._space, "tke"), Function(self._space, "psi")
        psi = dissipation if (old := self._psi(k, dissipation)) == +dissipation else Function(self._space, "psi")
        production = max_value(self.viscosity * self._squared_shear, self._wall_production)
        buoyancy, dt = -self.diffusivity * self._buoyancy, self._dt

        def equation(new: Function, old: Function, schmidt: float, gain: Expression, loss: Expression) -> Form:
            return self._transport(new, old, schmidt) + (loss * new - gain * old) / k * TestFunction(new) * _CELLS

        gain, loss = production + max_value(buoyancy, 0), dissipation + max_value(-buoyancy, 0)
        # What is added to both changes no steady state. Where the step mixes a layer, the stress is given, gain over
        # loss goes as 1 / k^2, and this makes the step Newton's. Elsewhere it lets k grow at its true rate.
        mixed = self.viscosity * dt / LayerThickness(self._flow.mesh) ** 2
        both = (mixed - 1) / (mixed + 1) * min_value(gain, loss)
        gain, loss = gain + both, loss + both
        energy = equation(solved_k, k, constants.schmidt_k, gain, loss)

        # psi is k^q times a power of the frequency epsilon / k. That relaxes fast, so it takes Newton's step too.
        q = constants.m + constants.n / 2
        lifting = (conditional(buoyancy > 0, constants.c3_unstable, constants.buoyancy_factor) - q) * buoyancy
        faster = max(constants.c1 - q, 0.0) * production + max_value(lifting, 0)
        slower = max(q - constants.c1, 0.0) * production + (constants.c2 - q) * dissipation + max_value(-lifting, 0)
        both, local = min_value(faster, slower), (k + dt * gain) / (k + dt * loss)
        growth = _power(min_value(max_value(new_k / k, min_value(local, 1)), max_value(local, 1)), q)
        gain, loss = (q * gain, q * loss) if q >= 0 else (-q * loss, -q * gain)
        scale = equation(solved_psi, psi, constants.psi_schmidt, gain + growth * (faster + both), loss + slower + both)
        at_wall = self._psi(new_k, self._limited(constants.neutral**3 * new_k * sqrt(new_k) * self._closeness))
        for wall in (ds_b, ds_t):
            firmness = _FIRM * LayerThickness(self._flow.mesh) / dt
            scale += firmness * (solved_psi - at_wall) * TestFunction(solved_psi) * wall(degree=1)
        return [
            *([] if psi is dissipation else [Interpolator(old, psi)]),
            # A solve corrects what is there, and its rounding must depend on the state alone.
            lambda: (solved_k.assign(k), solved_psi.assign(psi)),
            Solver(energy, solved_k, name="implicit tke").solve,
            Interpolator(max_value(solved_k, constants.least_tke), new_k),
            Solver(scale, solved_psi, name="implicit psi").solve,
            Interpolator(self._limited(self._dissipation(new_k, max_value(solved_psi, 0))), self._next[1]),
        ]

    @cached_property
    def _mixing(self) -> list[Callable[[], object]]:
        k, dissipation = self._next[:2]
        functions = self._constants.functions(self._buoyancy * (k / dissipation) ** 2)
        return [Interpolator(f * k**2 / dissipation, field) for f, field in zip(functions, self._next[2:])]

    @cached_property
    def _errors(self) -> Assembler:
        flow, (k, dissipation, viscosity, diffusivity) = self._flow, self._next
        base, shear, buoyancy = flow.mesh.base, self._squared_shear, self._buoyancy
        mixing = absolute(viscosity - self.viscosity) * shear + absolute((diffusivity - self.diffusivity) * buoyancy)
        of_flow = [mixing, flow.velocity**2 / 2, _STILL**2 * flow.gravity * flow.column / 2]
        of_eddies = [
            dissipation - self.dissipation,
            dissipation - viscosity * shear + diffusivity * buoyancy,
            dissipation,
        ]
        tests = [TestFunction(Function(FunctionSpace(base, "P0", components=count))) for count in (3, 3, None)]
        sums = dot(as_vector(of_flow), tests[0]) + dot(as_vector(of_eddies), tests[1]) + k * tests[2]
        return Assembler(sums / CellVolume(base) * _CELLS, name="closure's error")


def _power(base: Expression, exponent: float) -> Expression:
    """A whole exponent needs no call of pow."""
    return base ** (round(exponent) if exponent == round(exponent) else exponent)
