"""How many cores this process may keep busy."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def usable_cores() -> int:
    """Those that it may run on, or fewer under a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min([cores, *map(_quota, _control_groups())]))


def _control_groups() -> Iterator[Path]:
    """The folders of this process's groups for the CPU, of either version, and of all above them."""
    try:
        groups, mounts = (os.fsdecode((_PROCESS / name).read_bytes()) for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    own = {}
    for controllers, group in re.findall(r"^\d+:([^:\n]*):(.*)$", groups, re.MULTILINE):
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for root, point, kind, options in re.findall(
        r"^(?:\S+ ){3}(\S+) (\S+) .* - (\S+) \S+ (\S+)$", mounts, re.MULTILINE
    ):
        if kind in own and (kind == "cgroup2" or "cpu" in options.split(",")):
            # A container mounts only its own part of the tree, and may still be told its place in the whole.
            top = _unescaped(root)
            below = own[kind].relative_to(top) if own[kind].is_relative_to(top) else PurePosixPath()
            yield from (Path(_unescaped(point), part) for part in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _quota(group: Path) -> float:
    """In cores. Version 2 writes "max" for none, and version 1 writes -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            time, period = (int(word) for name in names for word in (group / name).read_text().split())
            if time > 0 and period > 0:
                return time / period
    return math.inf
