"""formlang verify"""

import argparse
import importlib
import math
import pkgutil
import time

from ... import InputError, SolverError
from ...errors import choices
from .. import verification
from ..verification.checks import Check, Verification


def all_cases() -> dict[str, Verification]:
    """The cases of every module of the verification package."""
    names = [module.name for module in pkgutil.iter_modules(verification.__path__)]
    modules = [importlib.import_module(f"{verification.__name__}.{name}") for name in names]
    return {case.name: case for module in modules for case in getattr(module, "CASES", [])}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `formlang verify`."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, all but the long cases")
    parser.add_argument("--list", action="store_true", help="list the cases")


def run(arguments: argparse.Namespace) -> int:
    """Print each figure beside its reference and tolerance. The status is 1 if any fails."""
    cases, failed = all_cases(), 0
    if arguments.list:
        print("\n".join(f"{name:30}{case.summary}{' (long)' * case.long}" for name, case in cases.items()))
        return 0
    for name in arguments.names:
        if name not in cases:
            raise InputError(f"there is no case {name!r}. {choices(name, cases)}")
    for name in arguments.names or [name for name, case in cases.items() if not case.long]:
        print(f"{name}: {cases[name].summary}", flush=True)
        start = time.perf_counter()
        try:
            checks = cases[name].run()
        except (InputError, SolverError) as error:
            if arguments.names and isinstance(error, InputError):
                raise
            failed += isinstance(error, SolverError)
            print(f"  {'FAILED' if isinstance(error, SolverError) else 'skipped'}: {error}")
            continue
        failed += sum(not check.passed for check in checks)
        print("\n".join(map(_line, checks)), f"  ({time.perf_counter() - start:.0f} s)", sep="\n", flush=True)
    print(f"{failed} checks failed." if failed else "All checks that ran have passed.")
    return int(bool(failed))


def _line(check: Check) -> str:
    bounds = [f"{sign} {bound:.4g}" for sign, bound in ((">=", check.low), ("<=", check.high)) if math.isfinite(bound)]
    verdict = "FAILED" if not check.passed else "ok" if bounds else ""
    return f"  {check.quantity:64} {check.value:10.4g}  reference {check.reference:18} {', '.join(bounds):22} {verdict}"
