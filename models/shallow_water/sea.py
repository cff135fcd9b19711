"""The fields that the shallow-water terms are written in, and their values on an interface."""

from dataclasses import dataclass
from typing import NamedTuple

from ... import (
    Expression,
    FacetNormal,
    Function,
    absolute,
    avg,
    conditional,
    dot,
    dS,
    ds,
    dx,
    half_jump,
    perp,
    sqrt,
    upwind,
)


class Interface(NamedTuple):
    """What both sides of a face agree on, along the normal of the "+" side."""

    transport: Expression
    #: The elevation less its mean over the two sides.
    surge: Expression
    velocity: Expression


@dataclass(frozen=True)
class Sea:
    """`level` drives the flow. It is the elevation or, with drying, a water table that may lie below the bed.

    `still` is the depth of water about which the linear terms are written. `film` is the depth under which a cell
    counts as drying, or None. `tidal` is one in the cells that are likely to dry, and else zero.
    """

    velocity: Function
    level: Function
    depth: Function
    still: Function
    gravity: Expression
    nonlinear: bool
    centred: bool
    film: Expression = None
    tidal: Expression = 0

    @property
    def degree(self) -> int:
        """The highest degree of the pair, which sets one quadrature for all terms."""
        return max(1, self.velocity.space.degree, self.level.space.degree)

    @property
    def dx(self) -> Expression:
        """The measure of cells."""
        return dx(degree=2 * self.degree)

    @property
    def dS(self) -> Expression:
        """The measure of interior edges."""
        return dS(degree=2 * self.degree + 1)

    @property
    def ds(self) -> Expression:
        """The measure of the boundary."""
        return ds(degree=2 * self.degree + 1)

    @property
    def normal(self) -> Expression:
        """The outward normal of an edge."""
        return FacetNormal(self.level.mesh)

    @property
    def stored(self) -> Expression:
        """The depth of water. Below `film` it decays smoothly, and stays positive (after Karna et al. 2011)."""
        depth = self.depth + self.level
        return (
            depth
            if self.film is None
            else conditional(depth > self.film, depth, self.film**2 / (2 * self.film - depth))
        )

    @property
    def column(self) -> Expression:
        """The depth H in fluxes and stresses."""
        return self.stored if self.nonlinear else self.still

    @property
    def interface(self) -> Interface:
        """Mean values, or those of a Riemann solver."""
        u, n, column = self.velocity, self.normal("+"), self.column
        mean_transport = dot(avg(column * u), n)
        if self.centred:
            return Interface(mean_transport, 0, avg(u))
        celerity = sqrt(self.gravity * avg(column))
        if self.nonlinear and self.film is None:
            return self._roe(celerity)
        # The linear solver. The flow's own speed keeps it stable in a supercritical film.
        un = dot(avg(u), n)
        speed = celerity + absolute(un) if self.nonlinear else celerity
        surge = celerity / self.gravity * dot(half_jump(u), n)
        return Interface(mean_transport + speed * half_jump(self.level), surge, upwind(u, un))

    def _roe(self, celerity: Expression) -> Interface:
        """Comblen (2010), equations 2.32 to 2.40, which hold for subcritical flow."""
        u, n, column = self.velocity, self.normal("+"), self.column
        along, root = perp(n), sqrt(column)
        roe = avg(root * u) / avg(root)
        across, step = dot(roe, n), half_jump(self.level)
        surge = (dot(half_jump(column * u), n) - across * step) / celerity
        transport = dot(avg(column * u), n) + across * surge + celerity * step
        star = avg(column) + surge
        sideways = dot(roe, along)
        carried = sideways * star + dot(upwind(column * u, transport), along) - sideways * upwind(column, transport)
        return Interface(transport, surge, (transport * n + carried * along) / star)
