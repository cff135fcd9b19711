"""The folder into which `build.py` writes the shipped models' kernels, and from which they are loaded."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent


def instruction_sets() -> list[str]:
    """Those that the kernels here were built for, the widest first."""
    try:
        manifest = json.loads((FOLDER / "manifest.json").read_text())
        targets = manifest["targets"] if "targets" in manifest else [manifest["target"]]  # As format 1 has it.
        return [str(target).rpartition("-")[2] for target in targets]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def instruction_set() -> str | None:
    """The widest of those, if there is any."""
    return next(iter(instruction_sets()), None)
