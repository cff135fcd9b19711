"""The command line. The status is 0 when done, 2 for bad input and 1 for a failed run."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from .. import FormError, FormlangError, InputError, MeshError, __version__, world

COMMANDS = {
    "run": "run a built-in case or a case file",
    "cases": "list the built-in cases",
    "plot": "draw the results of a run",
    "report": "write the results of a run as one HTML page",
    "mesh": "describe and draw a mesh file",
    "show": "print a model's terms as mathematics and as C",
    "compare": "compare element pairs for shallow water",
    "verify": "run published cases against their references",
    "bench": "time the kernels and the models",
}


def parser_of(wanted: str) -> argparse.ArgumentParser:
    """The parser of a whole command line. Only the wanted command is imported, and gets its options."""
    parser = argparse.ArgumentParser(prog="formlang", description="Ocean models from weak forms.")
    parser.add_argument("--version", action="version", version=f"formlang {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if name == wanted:
            module = importlib.import_module(f"{__package__}.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    parsed = parser_of(words[0] if words else "").parse_args(words)
    with warnings.catch_warnings():
        warnings.showwarning = _notice
        try:
            status = int(parsed.run(parsed))
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            status = 1
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python would complain again on its last flush.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 1
        except (FormlangError, OSError, MemoryError) as error:
            print(f"{type(error).__name__}: {error}", file=sys.stderr)
            status = 2 if isinstance(error, InputError | MeshError | FormError) else 1
    if world.cache_info().currsize:  # The error may be that the processes could not be set up.
        world().abort(status)
    return status


def _notice(message: object, *_: object, **__: object) -> None:
    if world().rank == 0:
        print(f"Notice: {message}", file=sys.stderr)
