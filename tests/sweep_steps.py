"""The automatic step against a far shorter one, on many random set-ups: python tests/sweep_steps.py [COUNT [FIRST]]

The tests run a few of the same. 300 take about 50 minutes.
"""

import sys

from setups import STYLES, SetUp

import formlang as fl

MOST_ERROR, MOST_OVERSHOOT = 0.03, 1e-9


def main(count=300, first=0):
    misses = worst = 0
    for number in range(first, first + count):
        seed, index = divmod(number, len(STYLES))
        try:
            error, steps, overshoot = SetUp(STYLES[index], seed).step_error()
            result = f"{error:.2%} in {steps} steps, overshoot {overshoot:.0e}"
            missed, worst = not (error < MOST_ERROR and overshoot < MOST_OVERSHOOT), max(worst, error)
        except fl.SolverError as failure:
            result, missed = failure, True
        misses += missed
        print(f"{number} {STYLES[index].name} {seed}: {result}{' MISSED' * missed}", flush=True)
    print(f"{misses} of {count} missed; the largest error is {worst:.2%}")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
