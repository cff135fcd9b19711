"""The files of a run."""

import contextlib
import json
from functools import partial
from pathlib import Path
from typing import Any

from ... import InputError, __version__, world
from ...io.cells import at_corners
from ...io.checkpoints import read_header
from ...io.files import flush, write_whole
from ...io.netcdf import open_dataset
from ...io.notices import notice
from ...io.paraview import write_collection, write_vtu
from ...io.ugrid_output import UgridWriter, Variable
from ...models.common.checkpoints import load_checkpoint, save_checkpoint
from ...models.common.diagnostics import energy
from ...models.common.ocean import OceanModel
from .case import Case
from .flood import FLOOD, FloodRecord
from .land import land_of
from .meshing import mesh_recipe
from .resuming import FILM_SCHEME, check_stays_dry, check_unchanged, keeps_film, notes_of
from .series import SectionWriter, SeriesWriter
from .skill import Skill
from .stations import FieldStations, ProfileWriter, StationWriter, fitted_from, places_on_the_map
from .tidal_maps import TIDAL_MAPS, write_tidal_maps
from .variables import Variables

SUMMARY_VERSION = 3
CHECKPOINT = "checkpoint.zip"
_FILES: tuple[str, ...] = (
    "summary.json",
    "fields.nc",
    "fields.pvd",
    "stations.csv",
    "profiles.csv",
    "sections.csv",
    "harmonics.csv",
)
_FILES += ("observations.csv", "skill.csv", "skill.png", "report.html", TIDAL_MAPS, "picture.png", FLOOD, CHECKPOINT)
_OF_OCEANS = [
    f"output.{key}" for key in ["harmonics", "profiles", "station_depths", "sections", "time_means", "pictures"]
]
_OF_OCEANS += ["observations"]


def has_results(folder: Path) -> bool:
    """Whether a run has written into a folder."""
    return any((folder / name).exists() for name in _FILES)


def read_summary(folder: Path) -> dict[str, Any]:
    """What summary.json holds."""
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_text())
        newer = summary["format_version"] > SUMMARY_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} holds no results of a run: {error}.") from None
    if newer:
        raise InputError(
            f"{path} has format version {summary['format_version']}, and this formlang reads up to {SUMMARY_VERSION}."
        )
    return summary


def check_resumable(case: Case, folder: Path) -> None:
    """Refuse a case that would give the results in a folder another meaning. One process calls it."""
    header = read_header(folder / CHECKPOINT)
    notes = header["notes"]
    if "records" not in notes:
        raise InputError(f"{folder / CHECKPOINT} was not written by `formlang run`.")
    if "settings" not in notes:
        notes = _recovered_notes(folder, notes["records"][0]["time"])
    check_unchanged(case, notes, header["numbers"]["t"], folder)


def _recovered_notes(folder: Path, start: float) -> dict[str, Any]:
    """A checkpoint of release 0.1 has no settings. The summary has them all, and fields.nc has the date."""
    with contextlib.suppress(InputError, KeyError):
        summary = read_summary(folder)
        return notes_of(Case(summary["case"], settings=summary["settings"]))
    settings: dict[str, Any] = {"time.start": start}
    with contextlib.suppress(InputError, OSError), open_dataset(folder / "fields.nc") as data:
        settings["time.start_date"] = data["time"].units.partition("since ")[2] or None
    return {"settings": settings}


def _mask_name(model: OceanModel) -> str:
    name = "wet"
    while name in model.tracers:
        name += "_"
    return name


class Results:
    """Writes a run's records. `progress` says how far each file is, and goes into every checkpoint."""

    def __init__(
        self, case: Case, model: Any, folder: Path, station_times: list[float], flood: FloodRecord | None = None
    ) -> None:
        self.case, self.model, self.folder = case, model, folder
        self._flood, self._land = flood, land_of(case, model)
        self._variables = Variables(case, model)
        mask = {_mask_name(model): Variable(self._land.wet, model.base, {}, is_wet_mask=True)} if self._land else {}
        depth = getattr(model, "depth", model.mesh.depth)
        depth, self._is_ocean = 0 if depth is None else depth, isinstance(model, OceanModel)
        for key in [] if self._is_ocean else [key for key in _OF_OCEANS if case.get(key)]:
            raise InputError(f"{key} needs one of the ocean models.")
        written = self._variables.written | mask
        self._fields = UgridWriter(folder / "fields.nc", model.mesh, depth, written, case.start_date)
        has_stations = bool(case.get("output.stations"))
        self.stations = StationWriter(case, model, folder, station_times) if has_stations and self._is_ocean else None
        maps = case.get("output.harmonic_maps")
        for key in (
            "output.profiles",
            "output.station_depths",
            "observations",
            *([] if maps else ["output.harmonics"]),
        ):
            if case.get(key) and not self.stations:
                raise InputError(f"{key} needs output.stations.")
        #: What is written at the stations' times, by the name under which `progress` has it.
        self.series: dict[str, SeriesWriter] = {"station": self.stations} if self.stations else {}
        if has_stations and not self._is_ocean:
            self.series["station"] = FieldStations(case, model, folder)
        if self.stations and case.get("output.profiles"):
            self.series["profile"] = ProfileWriter(model, self.stations, case.start_date)
        if case.get("output.sections"):
            self.series["section"] = SectionWriter(case, model, folder)
        self._scores: dict[str, Any] | None = None
        self.progress: dict[str, Any] = {"records": [], "station_bytes": 0, "seconds": 0.0}

    def begin(self) -> None:
        """Start afresh, in place of the files of any earlier run."""

        def clear() -> None:
            for name in reversed(_FILES):
                (self.folder / name).unlink(missing_ok=True)
            for old in self.folder.glob("paraview/fields_*.vtu"):
                old.unlink()

        world().first(clear)
        self._open()

    def resume(self) -> None:
        """Go on from the checkpoint, and drop what was written after it."""
        path = self.folder / CHECKPOINT
        check_stays_dry(path, self.model.state()[0])
        self.progress = load_checkpoint(self.model, path)
        if self.model.t > self.case.end:
            raise InputError(f"the checkpoint is at {self.model.t:g} s, after time.end. Set a later end.")
        for name, series in self.series.items():
            written, places = self.progress.get(f"{name}_bytes", 0), self.progress.get(f"{name}s", {})
            world().first(partial(series.check_continues, written, places))
        if keeps_film(self.case, path):
            notice(
                path,
                f'this run keeps a film on dry land, so it goes on with that, and the scheme "{FILM_SCHEME}". '
                "A new run would dry explicitly.",
            )
        recorded = self.progress.pop("flood", None)
        if self._flood:
            self._flood.resume(recorded)
        elif recorded:
            notice("output.flood", f"it is off, so the run's record of the flood ends at {self.model.t:g} s.")
        self._open()
        # A kill between the two may have left this file behind the checkpoint.
        if self._flood:
            self._flood.write(self.folder)

    def _open(self) -> None:
        world().first(lambda: self._fields.begin(len(self.progress["records"])))
        for name, series in self.series.items():
            world().first(partial(series.begin, self.progress.get(f"{name}_bytes", 0)))
            self.progress[f"{name}s"] = self.progress.get(f"{name}s", {}) | series.places

    def record(self) -> None:
        """Append the fields, the budgets and the energy."""
        model, records = self.model, self.progress["records"]
        self._variables.update()
        self._fields.append(len(records), model.t)
        budgets = {name: [budget.content, budget.inflow, budget.scale] for name, budget in model.budgets().items()}
        records.append({"time": model.t, "budgets": budgets, "energy": energy(model) if self._is_ocean else {}})
        if self.case.get("output.paraview", True):
            files = [(record["time"], f"paraview/fields_{k:05d}.vtu") for k, record in enumerate(records)]
            world().first(lambda: (self.folder / "paraview").mkdir(exist_ok=True))
            mask = {_mask_name(model): self._land.wet} if self._land else {}
            write_vtu(self.folder / files[-1][1], model.mesh, model.fields | mask)
            world().first(lambda: self._collect(files))

    def _collect(self, files: list[tuple[float, str]]) -> None:
        """An earlier part of the run may have left its ParaView files out."""
        there = {f"paraview/{path.name}" for path in (self.folder / "paraview").iterdir()}
        write_collection(self.folder / "fields.pvd", [entry for entry in files if entry[1] in there])

    def checkpoint(self) -> None:
        """Save the state, with how far the files are."""
        world().first(lambda: flush(self._fields.path))
        for name, series in self.series.items():
            self.progress[f"{name}_bytes"] = series.flush()
        notes = self.progress | {"recipe": mesh_recipe(self.case)} | notes_of(self.case)
        if self._flood:
            notes["flood"] = self._flood.notes
        save_checkpoint(self.model, self.folder / CHECKPOINT, notes=notes)
        if self._flood:
            self._flood.write(self.folder)

    def analyse(self, skill: Skill | None, draw: bool) -> None:
        """At the end: the tides, and the scores."""
        case = self.case
        if self.stations:
            self.stations.write_harmonics()
        if case.get("output.harmonic_maps"):
            fit = case.get("output.harmonics"), fitted_from(case), case.start_date
            world().first(lambda: write_tidal_maps(self.folder, self.model.base, *fit))
        if skill:
            self._scores = world().first(lambda: skill.write(self.folder, draw))

    def _ranges(self) -> dict[str, tuple[float, float] | None]:
        """The height of dry land is no elevation of the water."""
        model = self.model
        ranges: dict[str, tuple[float, float] | None] = {name: field.extremes() for name, field in model.fields.items()}
        if self._land:
            levels, wet = (at_corners(value, model.base).values for value in (model.elevation, self._land.wet))
            ranges["elevation"] = (float(levels[wet > 0].min()), float(levels[wet > 0].max())) if wet.any() else None
        return ranges

    def summarise(self, status: str, timings: dict[str, Any]) -> dict[str, Any]:
        """Write summary.json, and return what it holds."""
        model, records = self.model, self.progress["records"]
        budgets = {}
        for name, (first, _, first_scale) in records[0]["budgets"].items():
            series = [record["budgets"][name] for record in records]
            scale = max(first_scale, *(entry[2] for entry in series)) or 1.0
            drifts = [(content - inflow - first) / scale for content, inflow, _ in series]
            budgets[name] = {"initial": first, "final": series[-1][0], "inflow": series[-1][1], "drifts": drifts}
            budgets[name]["relative_error"] = max(map(abs, drifts))
        summary = {
            "format_version": SUMMARY_VERSION,
            "formlang": __version__,
            "case": str(self.case.path.absolute()),
            "status": status,
            "settings": self.case.settings,
            "mesh": {
                "vertices": len(model.base.points),
                "triangles": len(model.base.triangles),
                "layers": model.mesh.layers,
            },
            "time": {
                "reached": model.t,
                "steps": model.steps,
                "step": model.dt,
                "records": [r["time"] for r in records],
            },
            "timings": timings | {"threads": world().threads, "ranks": world().size},
            "budgets": budgets,
            "energy": {name: [record["energy"][name] for record in records] for name in records[0]["energy"]},
            "ranges": self._ranges(),
            "stations": places_on_the_map(self.case, model.base),
        }
        summary |= {"skill": self._scores} if self._scores else {}
        if world().rank == 0:
            write_whole(self.folder / "summary.json", (json.dumps(summary, indent=1, default=str) + "\n").encode())
        return summary
