"""formlang run"""

import argparse
import contextlib
import sys
from pathlib import Path

from ... import profile, world
from ..cases.case import Case
from ..cases.running import Interrupted, Run
from ..cases.shares import BETWEEN, SET_UP, charged, table_of
from ..cases.skill import skill_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `formlang run`."""
    parser.add_argument("case", metavar="CASE", help="a built-in name or a TOML file")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a key, as time.end=3600"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="where results go; output/NAME by default")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on from the checkpoint in DIR")
    earlier.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    parser.add_argument("--profile", action="store_true", help="print where all the time goes, by kernel and solver")


def run(arguments: argparse.Namespace) -> int:
    """Run, and report."""
    try:
        with contextlib.ExitStack() as stack:
            timings = stack.enter_context(profile()) if arguments.profile else {}
            stack.enter_context(charged(BETWEEN))
            with charged(SET_UP):
                case = Case(arguments.case, arguments.set)
                folder = arguments.out or Path("output") / case.name
                job = Run(case, folder, resume=arguments.resume, overwrite=arguments.overwrite)
            summary = job.execute()
    except Interrupted as stop:
        if world().rank == 0:
            print(f"Interrupted: {stop}", file=sys.stderr)
        return 1
    if world().rank:
        return 0
    mesh, total = summary["mesh"], summary["timings"]["total_s"]
    cells = f"{mesh['triangles']:,} triangles" + (f" x {mesh['layers']} layers" if job.model.mesh.extruded else "")
    print(f"{case.name}: {summary['time']['steps']:,} steps on {cells} in {total:.1f} s.")
    for name, budget in summary["budgets"].items():
        print(f"  the budget of {name} closes to {budget['relative_error']:.1e}")
    if "skill" in summary:
        rows = skill_table(summary["skill"])
        widths = [max(map(len, column)) for column in zip(*rows)]
        for row in rows:
            print(
                "  "
                + "  ".join(
                    cell.rjust(width) if k > 1 else cell.ljust(width)
                    for k, (cell, width) in enumerate(zip(row, widths))
                )
            )
    print(f"Results are in {folder}: see picture.png and summary.json.")
    if timings:
        print(f"\n{table_of(timings)}")
    return 0
