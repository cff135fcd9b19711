"""The longest step that SLIM's explicit terms allow."""

from ... import (
    Assembler,
    CellVolume,
    Expression,
    Function,
    FunctionSpace,
    TestFunction,
    absolute,
    avg,
    dot,
    dS_h,
    dS_v,
    ds_v,
    dx,
    max_value,
    sqrt,
)
from .diffusion import lateral_penalty
from .flow import Flow

#: The 2D mode is implicit, but its accuracy and its cost suffer beyond this many times its explicit limit.
_SURFACE_WAVE_RATIO = 25
#: An explicit Coriolis force amplifies by (f dt)^4 / 8 at each step.
_LARGEST_TURN = 0.1


class StepLimit:
    """Sums, for each prism, the rates at which signals cross its faces."""

    def __init__(
        self, flow: Flow, coriolis: Expression, diffusivities: list[Expression], explicit_vertical_advection: bool
    ) -> None:
        mesh, degree = flow.mesh, flow.degree
        self._rates = Function(FunctionSpace(mesh, "P0", vertical="L0"), "rate")
        share = TestFunction(self._rates) / CellVolume(mesh)
        # The factors are measured: with them the true limit is 1.0 to 1.5 times this one, on stretched meshes too.
        advective = (degree + 1) * (degree + 2) / 5.5
        floor = flow.celerity / _SURFACE_WAVE_RATIO

        def signal(velocity: Expression, across_face: bool) -> Expression:
            return advective * max_value(flow.penalty_speed(sqrt(dot(velocity, velocity)), across_face), floor)

        sides = signal(avg(flow.velocity), True)
        if diffusivities:
            largest = diffusivities[0] if len(diffusivities) == 1 else max_value(*diffusivities)
            sides += 1.8 * advective * lateral_penalty(mesh, degree, largest)
        form = sides * 2 * avg(share) * dS_v(degree=1) + signal(flow.velocity, False) * share * ds_v(degree=1)
        form += absolute(coriolis) / _LARGEST_TURN * share * dx(degree=1)
        if explicit_vertical_advection:
            crossing = 1.5 * advective * absolute(flow.layer_flux("+")) * flow.upward("+")
            form += crossing * 2 * avg(share) * dS_h(degree=(2, 1))
        self._assemble = Assembler(form, name="stability limit")

    def __call__(self) -> float:
        return 1 / self._assemble(self._rates).extremes()[1]
