"""Who started this process: an MPI launcher, `multiprocessing`, or neither."""

import multiprocessing
import os

from ..errors import InputError

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
#: Launchers that tell the size only to MPI itself: PMIx (srun, prterun, jsrun), Hydra by port, and Cray's.
_RANKS = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")


def is_worker() -> bool:
    """Whether `multiprocessing` started this process. A spawned one has no parent yet while it imports the script."""
    return bool(multiprocessing.parent_process() or getattr(multiprocessing.current_process(), "_inheriting", False))


def launched_processes() -> int | None:
    """How many processes an MPI launcher says it started, at least. None if only MPI can tell."""
    # A worker inherits the variables of a rank, but is none.
    if is_worker():
        return 1
    if sizes := _numbers(_SIZES):
        return max(1, *sizes)
    # Slurm's own variables mean nothing without a rank: a batch script has them, and so has each task of a farm.
    if not (ranks := _numbers(_RANKS)):
        return 1
    if tasks := _numbers(("SLURM_STEP_NUM_TASKS",)):
        return max(*tasks, ranks[0] + 1)
    least = max([ranks[0] + 1, *_numbers(("SLURM_NTASKS",))])
    return least if least > 1 else None


def _numbers(names: tuple[str, ...]) -> list[int]:
    settings = {name: setting for name in names if (setting := os.environ.get(name, "").strip())}
    for name, setting in settings.items():
        if not setting.isdecimal():
            raise InputError(f"{name}, which an MPI launcher sets, must be a whole number, not {setting!r}.")
    return list(map(int, settings.values()))
