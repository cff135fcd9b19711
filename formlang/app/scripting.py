"""What a case file does, for a script: its forcing, and its run."""

import json
from pathlib import Path
from typing import Any

from .. import Expression, InputError, Mesh
from ..io.times import Date
from ..models import Model
from .cases.case import Case
from .cases.forcing import Forcing, stress_of_wind
from .cases.running import Run
from .cases.schema import CASE, Key, validate

_BOUNDARY = CASE.keys["boundary"].each
assert _BOUNDARY
#: The key of a case file that each quantity's setting is checked against.
_KEYS: dict[str, Key] = {**CASE.keys["physics"].keys, **_BOUNDARY.keys, "depth": CASE.keys["mesh"].keys["depth"]}


def _plain(settings: Any) -> Any:
    """As TOML would give them: paths and dates as text, and tuples and arrays as lists."""
    return json.loads(
        json.dumps(settings, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    )


def _case(settings: dict[str, Any], start: float, end: Any, start_date: Date | None) -> Case:
    time = {"start": start, "end": end} | ({} if start_date is None else {"start_date": start_date})
    return Case("script.toml", settings=_plain({"model": "shallow-water", "mesh": {}, "time": time} | settings))


class Inputs:
    """Reads forcing for a mesh, from settings as a case file has them. Give its `time` to the model.

    The data must cover the time from `start` to `end`, which may be a date. Paths count from the current folder.
    """

    def __init__(self, base: Mesh, end: float | Date, *, start: float = 0.0, start_date: Date | None = None) -> None:
        self._forcing = Forcing(_case({}, start, end, start_date), base)
        self.time = self._forcing.time

    def read(self, quantity: str, setting: Any) -> Expression | float:
        """A quantity such as "depth", "elevation", "discharge", "wind", "manning" or "salinity", in our units."""
        setting, key = _plain(setting), _KEYS.get(quantity, _KEYS["elevation"])
        validate(setting, key, quantity)
        if quantity == "tidal_potential":
            return self._forcing.tidal_potential(setting)
        return self._forcing.value(setting, quantity, vector=key.kind == "vector", gridded=quantity)

    def stress_of_wind(self, setting: Any) -> Expression:
        """In Pa, from the wind at 10 m, as a case's `wind` gives it."""
        return stress_of_wind(self.read("wind", setting))

    def tide(self, setting: Any, boundary: Any) -> Expression:
        """The elevation on a boundary, from a table or an atlas."""
        validate(setting := _plain(setting), _KEYS["tide"], "tide")
        return self._forcing.tide(setting, boundary)


def run(
    model: Model,
    end: float | Date,
    folder: str | Path,
    *,
    start_date: Date | None = None,
    observations: dict[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **output: Any,
) -> dict[str, Any]:
    """Take a model to the time `end`, and write the files of a run into a folder. Returns the summary.

    The other keywords are those of a case's [output]. With `resume`, build the model as for its first run.
    """
    if not isinstance(model, Model):
        raise InputError(f"run takes a model first, not {model!r}.")
    forcing = getattr(model.time, "forcing", None)
    start_date = start_date or (forcing and forcing.case.start_date)
    settings = {"description": f"{type(model).__name__}, from a script", "output": output}
    case = _case(settings | ({"observations": observations} if observations else {}), model.t, end, start_date)
    if forcing:
        if case.end > forcing.case.end:
            raise InputError(f"the inputs were read up to {forcing.case.end:g} s, and the run ends at {case.end:g} s.")
        model.forcing_times = [*model.forcing_times, *forcing.sample_times]
    return Run(case, Path(folder), resume=resume, overwrite=overwrite, model=model).execute(progress)
