"""Scripts that start workers. The first argument names one, and the second the start method."""

import multiprocessing
import os
import pickle
import sys
from pathlib import Path

import pytest

import formlang as fl


def field(value, mesh=None):
    mesh = mesh or fl.rectangle_mesh(100, 100, 2, 1)
    space = fl.FunctionSpace(mesh, "P1DG", vertical="L0" if mesh.extruded else None)
    return fl.Function(space).interpolate(value)


def tripled(given):
    """Large enough to start threads."""
    given = given if isinstance(given, fl.Function) else field(given)
    return given.assign_sum([(3, given)])


def raised(given):
    given.mesh.elevation.interpolate(1)
    return given


def threads(_):
    return fl.world().threads


def area(_):
    return round(fl.assemble(field(1) * fl.dx), 9)


def integral(_):
    return assembler()


def close(first, second):
    assert abs(first - second) < 1e-9, (first, second)


def sweep(context):
    mine = tripled(1)
    for _ in range(2):
        with context.Pool(1) as pool:
            sent, built = pool.map_async(tripled, [mine, 2]).get(200)
        close(fl.assemble((sent + built - mine) * fl.dx), 2 * (9 + 6 - 3))
    close(tripled(mine).extremes()[0], 9)


def prisms(context):
    mine = field(1, fl.extrude(fl.rectangle_mesh(2, 2, 1, 1), 2, 5))
    with context.Pool(1) as pool:
        still, moved = (pool.apply_async(work, [mine]).get(200) for work in (tripled, raised))
        assert pool.apply(threads, [0]) == 1
    close(fl.assemble((still - mine) * fl.dx), 10)
    close(fl.assemble(moved * fl.dx), 6)
    close(fl.assemble(mine * fl.dx), 5)


def compiling(context):
    global assembler
    assembler = fl.Assembler(field(3) * fl.dx)
    with context.Pool(1) as pool:
        close(pool.apply_async(integral, [0]).get(200), 6)


def ranks(context):
    """Under mpiexec: a spawned worker is serial, a forked one is refused, and a field is pickled whole."""
    mine = field(1, mesh := fl.rectangle_mesh(4, 4, 2, 1)).interpolate(fl.SpatialCoordinate(mesh)[0])
    _, twin = pickle.loads(pickle.dumps((mesh, mine)))
    close(fl.assemble(fl.avg(twin) * fl.dS), fl.assemble(fl.avg(mine) * fl.dS))
    with context.Pool(1) as pool:
        assert fl.world().size == 2 and pool.apply_async(area, [0]).get(200) == 2
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(fl.InputError, match="forked from"):
        pool.apply_async(area, [0]).get(200)


def temporary_cache(_):
    fl.assemble(field(3) * fl.dx)
    if not os.fork():
        sys.exit()
    os.wait()
    assert list(Path(os.environ["TMPDIR"]).glob("formlang-*/*.so"))


if __name__ == "__main__":
    globals()[sys.argv[1]](multiprocessing.get_context(sys.argv[2]))
