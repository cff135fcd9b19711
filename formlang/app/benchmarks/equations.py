"""Classic equations at size, each from its mesh to its answer. The comparison with other packages uses the same."""

import formlang as fl

FLOW, COURANT = (1.0, 0.5), 0.05


def poisson(side: int) -> fl.Function:
    """-laplace(u) = 1 in P1 on the unit square, with u = 0 around it. A side of 708 has 503,000 unknowns."""
    u = fl.Function(fl.FunctionSpace(fl.rectangle_mesh(side, side, 1, 1), "P1"), "u")
    v = fl.TestFunction(u)
    fl.solve((fl.dot(fl.grad(u), fl.grad(v)) - v) * fl.dx, u, fl.DirichletBC(u, 0, "on_boundary"))
    return u


def stokes(side: int, layers: int | None = None) -> fl.Function:
    """The Taylor-Hood velocity that the force (y, 0) drives in a closed unit square or, with `layers`, a cube.

    A side of 236 has 504,000 unknowns, and a cube of 12 x 12 x 12 has 49,000.
    """
    base = fl.rectangle_mesh(side, side, 1, 1)
    mesh = fl.extrude(base, layers, 1) if layers else base
    u = fl.Function(fl.FunctionSpace(mesh, "P2", vertical="L2" if layers else None, components=mesh.dimension), "u")
    p = fl.Function(fl.FunctionSpace(mesh, "P1", vertical="L1" if layers else None), "p")
    v, q = fl.TestFunction(u), fl.TestFunction(p)
    balance = fl.inner(fl.grad(u), fl.grad(v)) - p * fl.div(v) - q * fl.div(u) - fl.SpatialCoordinate(mesh)[1] * v[0]
    walls = fl.DirichletBC(u, 0, ["on_boundary", "top", "bottom"] if layers else "on_boundary")
    fl.solve(balance * fl.dx, [u, p], walls, nullspace=p)
    return u


def advection(element: str, side: int, periodic: str | None = None) -> fl.TimeStepper:
    """A uniform flow on the unit square, upwinded where the element jumps, with three stages a step."""
    mesh = fl.rectangle_mesh(side, side, 1, 1, periodic=periodic)
    (x, y), flow = fl.SpatialCoordinate(mesh), fl.Constant(FLOW)
    c = fl.Function(fl.FunctionSpace(mesh, element), "c").project(x * y * (1 - x), degree=6)
    v, un = fl.TestFunction(c), fl.dot(flow, fl.FacetNormal(mesh)("+"))
    form = (fl.Dt(c) * v - c * fl.dot(flow, fl.grad(v))) * fl.dx
    if not c.space.continuous:
        form += un * fl.upwind(c, un) * fl.jump(v) * fl.dS
    return fl.TimeStepper(form, c, scheme="ssprk3", dt=COURANT / side)
