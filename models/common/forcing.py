"""The keywords of what drives the sea and what slows it, as every model's terms take them."""

from ... import Expression, inner, sqrt
from .coefficients import Coefficients
from .flow import FlowBase
from .keywords import Coefficient, is_zero


def surface_heads(air: Coefficient, tide: Coefficient, given: Coefficients, flow: FlowBase) -> dict[str, Expression]:
    """The heights whose slope acts like the surface's, by their term's name: p_a / (rho0 g), and minus the tide."""
    heads = {}
    if not is_zero(air):
        heads["air pressure"] = given.take("air_pressure", air) / (flow.reference_density * flow.gravity)
    if not is_zero(tide):
        heads["tidal potential"] = -given.take("tidal_potential", tide)
    return heads


class Drag:
    """The bed stress over the density, (linear H + Cd |u|) u. Manning's n adds g n^2 / H^(1/3) to Cd.

    A law that is not given is 0. With `always`, the first two are fields anyway, so that runs share their kernels.
    """

    def __init__(
        self, laws: tuple[Coefficient, Coefficient, Coefficient], given: Coefficients, flow: FlowBase, always: bool
    ) -> None:
        def take(name: str, value: Coefficient, wanted: bool) -> Expression | float:
            return given.take(name, value, signed=False) if wanted or not is_zero(value) else 0

        self._column, self.linear = flow.column, take("linear_drag", laws[0], always)
        self.plain, self.manning = take("quadratic_drag", laws[1], always), take("manning", laws[2], False)
        self._gravity = flow.gravity
        self.quadratic = self.coefficient(flow.column)

    def coefficient(self, column: Expression) -> Expression | float:
        """Cd at a depth."""
        if is_zero(self.manning):
            return self.plain
        return self.plain + self._gravity * self.manning**2 / column ** (1 / 3)

    def quadratic_rate(self, velocity: Expression) -> Expression:
        """2 Cd |u| / H, the slope of the quadratic law for the whole column."""
        return 2 * self.quadratic * sqrt(inner(velocity, velocity)) / self._column
