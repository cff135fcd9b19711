"""The loop of a run: steps, records, checkpoints, and what happens when it is stopped or blows up."""

import contextlib
import math
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ... import InputError, SolverError, world
from ...io.cells import at_corners, read_layer
from ...io.harmonics import check_resolved
from ...io.locks import check_unlocked, locked
from ...io.places import map_points
from ...models.common.ocean import OceanModel
from .building import build_model
from .case import Case
from .flood import flood_of
from .forcing import Forcing
from .pictures import Picture
from .results import CHECKPOINT, Results, check_resumable, has_results
from .shares import OUTPUT, SET_UP, charged
from .skill import Skill
from .stations import fitted_from, places_on_the_map

_MOST_RECORDS = 10**6
#: No sea flows this fast, in m/s.
_ABSURD_SPEED = 1e3
_LOOK_EVERY = 10


class Interrupted(Exception):
    """A signal stopped the run, after a checkpoint."""


def _times(case: Case, key: str, default: float) -> list[float]:
    """The start, every multiple of an interval after it, and the end."""
    interval, span = case.duration(key, default) or 1.0, case.end - case.start
    if span / interval > _MOST_RECORDS:
        raise InputError(f"{key} asks for {span / interval:.3g} records. Choose a longer interval.")
    return [case.start + k * interval for k in range(math.ceil(span / interval - 1e-9))] + [case.end]


@contextlib.contextmanager
def _noting_signals() -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM are noted, so that the step in hand can end."""
    noted: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield noted
        return
    before = {s: signal.signal(s, lambda number, _: noted.append(number)) for s in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield noted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Run:
    """All input is checked, and the model built, before anything is written. A script gives its own `model`."""

    def __init__(
        self,
        case: Case,
        folder: Path,
        *,
        resume: bool = False,
        overwrite: bool = False,
        picture: bool = True,
        model: Any = None,
    ) -> None:
        self._started = time.perf_counter()
        self.case, self.folder = case, folder
        self._resume, self._overwrite = resume, overwrite
        world().first(lambda: check_unlocked(folder))
        self._resuming = world().first(self._check_folder)
        if model is None:
            self.model, forcing = build_model(case, folder / CHECKPOINT if self._resuming else None)
        else:
            self.model, forcing = model, Forcing(case, model.base)
        self._is_ocean, self._draws = isinstance(self.model, OceanModel), picture
        if model is not None and self._is_ocean:
            forcing.depth = model.depth
            model.check_until(case.end)
        flood = flood_of(case, self.model)
        self.model.prepare()
        #: Whether a step of the model is many stable ones, and so may have any length.
        self._has_sub_steps = self.model.has_sub_steps
        every = case.duration("output.every", (case.end - case.start) / 10)
        self._record_times = _times(case, "output.every", every)
        has_series = case.get("output.stations") or case.get("output.sections")
        self._station_times = _times(case, "output.stations_every", every) if has_series else []
        self._station_interval = case.duration("output.stations_every", every)
        places = places_on_the_map(case, self.model.base)
        self._picture = Picture(self.model, forcing, None, flood, places) if picture and self._is_ocean else None
        self._results = Results(case, self.model, folder, self._station_times, flood)
        self._skill = None
        if case.get("observations") and (stations := self._results.stations):
            kinds = {name: forcing.quantity_of(name)[0] for name in self.model.tracers}
            self._skill = Skill(
                case, list(stations.places), kinds | {"elevation": "elevation", "u": "speed", "v": "speed"}
            )
        if case.get("output.harmonic_maps"):
            self._check_tidal_maps()
        self._timings: dict[str, Any] = {"stepping_s": 0.0}
        self._saved_at: float | None = None
        #: A step that the case fixes, and the stability limit when this run began, if the step is the longer.
        self._long_step: tuple[float, float] | None = None
        self._has_stepped = False

    def execute(self, progress: bool = True) -> dict[str, Any]:
        """Run to the end as the folder's only writer, and return the summary."""
        with contextlib.ExitStack() as stack:
            world().first(lambda: stack.enter_context(locked(self.folder)))
            # Another run may have come and gone while the model was built.
            self._resuming = world().first(self._check_folder)
            return self._execute(progress)

    def _check_tidal_maps(self) -> None:
        names = self.case.require("output.harmonics", ", to name the constituents of its maps")
        try:
            check_resolved([t for t in self._record_times if t >= fitted_from(self.case)], names)
        except InputError as error:
            raise InputError(f"output.harmonic_maps fits the records of output.every, and {error}") from None

    def _check_folder(self) -> bool:
        """Refuse what would spoil earlier results, and say whether there is a checkpoint to go on from."""
        folder = self.folder
        found, saved = has_results(folder), (folder / CHECKPOINT).exists()
        if found and not (self._resume or self._overwrite):
            raise InputError(f"{folder} holds the results of a run. Give --resume, --overwrite or another --out.")
        if self._resume and not saved and (not found or (folder / "summary.json").exists()):
            raise InputError(f"there is no checkpoint in {folder} to resume from.")
        if self._resume and saved:
            check_resumable(self.case, folder)
        return self._resume and saved

    def _begin(self) -> None:
        model, results = self.model, self._results
        if self._resuming:
            results.resume()
            self._saved_at = model.t
        else:
            results.begin()
        # Noted now, since a state that has blown up has no limit. Stepping reports a state that has none already.
        with contextlib.suppress(SolverError):
            step = self.case.duration("time.step")
            if step and not self._has_sub_steps and step > (limit := model.stable_step()):
                self._long_step = step, limit

    def _execute(self, progress: bool) -> dict[str, Any]:
        model, results, case = self.model, self._results, self.case
        with charged(SET_UP):
            self._begin()
        self._timings["set_up_s"] = time.perf_counter() - self._started
        stops, due = (
            [t for t in times if t > model.t or not self._resuming]
            for times in (self._record_times, self._station_times)
        )
        self._due = deque(due)
        shape = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
        hidden = not progress or world().rank > 0
        pause = 0.2 if sys.stderr.isatty() else 10.0
        bar = tqdm(
            total=case.end - case.start,
            initial=model.t - case.start,
            desc=case.name,
            bar_format=shape,
            disable=hidden,
            mininterval=pause,
        )
        with bar, _noting_signals() as signals:
            for stop in stops:
                self._advance(stop, bar, signals)
                with charged(OUTPUT):
                    results.record()
                    self._save("running")
        with charged(OUTPUT):
            results.analyse(self._skill, self._draws)
            if self._picture:
                self._picture.write(self.folder / "picture.png")
            return self._summarise("done")

    def _advance(self, stop: float, bar: Any, signals: list[int]) -> None:
        model = self.model
        self._sample(None)
        while model.t != stop:
            can_stop = self._has_sub_steps or model.steps % model.jacobian_life == 0
            if can_stop and any(world().gather(bool(signals))):
                self._save("interrupted")
                raise Interrupted(f"stopped at t = {model.t:g} s. Go on with --resume --out {self.folder}")
            start, t = time.perf_counter(), model.t
            try:
                # The first step waits for the compiler, and generates the kernels that only a step needs.
                with contextlib.nullcontext() if self._has_stepped else charged(SET_UP):
                    before = self._step(stop)
                self._has_stepped = True
                looking = model.steps % _LOOK_EVERY == 0 or model.t == stop
                if looking and self._is_ocean and not np.abs(model.velocity.extremes()).max() < _ABSURD_SPEED:
                    raise SolverError(f"the velocity has passed {_ABSURD_SPEED:g} m/s.")
            except SolverError as error:
                raise SolverError(self._explain(error)) from error
            self._timings["stepping_s"] += time.perf_counter() - start
            self._sample(before)
            bar.set_postfix_str(f"t = {model.t:.0f} s, step {model.t - t:.3g} s", refresh=False)
            bar.update(min(model.t - self.case.start, bar.total) - bar.n)

    def _step(self, stop: float) -> tuple[float, list[np.ndarray]] | None:
        """A step ends on a station's time, unless it is longer than their interval: then they interpolate.

        Returns the time and their values before the step, in that case. A step of many sub-steps is too long for a
        straight line, and costs little to cut.
        """
        model, series, before = self.model, self._results.series, None
        # `dt` is only a forecast. The rows go by the times that the model reaches.
        if series and not self._has_sub_steps and model.dt > self._station_interval:
            with charged(OUTPUT):
                before = model.t, [each.values() for each in series.values()]
        model.step(stop if before or not self._due else min(stop, self._due[0]))
        return before

    def _sample(self, before: tuple[float, list[np.ndarray]] | None) -> None:
        """Write the rows of the series that are due."""
        t = self.model.t
        while self._due and self._due[0] <= t:
            due = self._due.popleft()
            for index, series in enumerate(self._results.series.values()):
                with charged(OUTPUT):
                    values = series.values()
                    if before:
                        values += (t - due) / (t - before[0]) * (before[1][index] - values)
                    series.append(due, values)

    def _save(self, status: str) -> None:
        self._results.checkpoint()
        self._saved_at = self.model.t
        self._summarise(status)

    def _summarise(self, status: str) -> dict[str, Any]:
        self._timings["total_s"] = time.perf_counter() - self._started
        return self._results.summarise(status, self._timings)

    def _explain(self, error: SolverError) -> str:
        """The model's own message comes first, and nothing that is added to it may take its place."""
        model = self.model
        lines = [f"the run failed at t = {model.t:g} s, after {model.steps} steps: {error}"]
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            lines.append(_fastest_place(model))
        if self._long_step:
            step, limit = self._long_step
            lines.append(f"The likely cause is the step: {step:.3g} s, where {limit:.3g} s was stable at the start.")
        elif self._has_sub_steps:
            lines.append(
                "The sub-steps follow the stability limit, whatever time.step is. Likely causes are an open boundary "
                "or a forcing that the water there cannot follow, or a sudden one (see time.ramp)."
            )
        else:
            lines.append(
                "Likely causes are shallow water there, a sudden forcing (see time.ramp) or too little viscosity."
            )
        if self._saved_at is not None:
            lines.append(f"The last good checkpoint is {self.folder / CHECKPOINT}, at t = {self._saved_at:g} s.")
        return "\n".join(lines)


def _fastest_place(model: OceanModel) -> str:
    speeds = np.zeros(len(model.base.triangles))
    for layer in range(model.mesh.layers):
        speeds = np.fmax(speeds, np.nan_to_num(np.abs(read_layer(model.velocity, layer)), nan=np.inf).max((1, 2, 3)))
    cell = int(speeds.argmax())
    points, degrees = map_points(model.base)
    x, y = points[model.base.triangles[cell, 0]]
    depth = read_layer(at_corners(model.depth, model.base), 0)[cell].min()
    place = f"longitude {x:.4f}, latitude {y:.4f}" if degrees else f"x = {x:.6g}, y = {y:.6g}"
    return f"The flow is fastest, {speeds[cell]:.3g} m/s, in triangle {cell} near {place}, at a depth of {depth:.3g} m."
