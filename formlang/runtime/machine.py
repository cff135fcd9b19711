"""What one core of this machine can do at best, for comparing kernels with."""

import timeit

from ..arrays import aligned_zeros
from ..compiler.kernels import Generated, render
from ..compiler.library import obtain
from ..compiler.toolchain import target
from .calls import Call
from .vectors import combine

_CHAINS, _ROUNDS = 12, 500_000


def peak_flops() -> float:
    """Operations a second in a loop of nothing but multiply-adds."""
    call = Call(obtain("peak", "", lambda: Generated(render("peak.c.j2", chains=_CHAINS), {})), "peak", 0, 1)
    call.parameters[0] = 0.5
    seconds = min(timeit.repeat(lambda: call.run(_ROUNDS, 1, 0, 0), number=1, repeat=50))
    return 2 * _CHAINS * _ROUNDS * target().lanes / seconds


def peak_bandwidth() -> float:
    """Bytes a second in a sum of two arrays that are far larger than the caches."""
    out, other = (aligned_zeros((1, 2**24)) for _ in range(2))
    other.fill(1)
    return 3 * out.nbytes / min(timeit.repeat(lambda: combine(out, [(1, out), (1, other)]), number=1, repeat=8))
