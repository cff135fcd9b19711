"""Which mesh a pickled or copied thing comes to lie on.

Forms combine only fields of one mesh object, so a field finds an equal mesh that lives here, where there is one.
All that is pickled together goes through one `Arrival`, and so shares its answer.
"""

import copy
import multiprocessing
import os
import uuid
import weakref
from typing import Any

import numpy as np

_SESSION = uuid.uuid4()
_living: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


class Passport:
    """Stands for a mesh in a pickle. A mesh gives its `_recipe`, is built `_from_recipe`, and `_follows` one or not."""

    def __init__(self, mesh: Any) -> None:
        self.mesh = mesh
        #: The same in every process that this mesh travels to.
        self.token = uuid.uuid4()
        self.is_copy = False

    def __reduce__(self) -> Any:
        parent = multiprocessing.parent_process()
        sender = (_SESSION, os.getpid()), parent and parent.pid
        return Arrival, (type(self.mesh), self.mesh._recipe(), self.token, *sender)


class Travelling:
    """What both kinds of mesh do to be pickled and copied. Each calls `_register` once it is whole."""

    serial: int

    def _register(self) -> None:
        self._passport = Passport(self)
        self.reference: Any = Reference(self._passport)
        _living[self.serial] = self

    def __reduce__(self) -> Any:
        return Arrival.mesh, (self._passport, True)

    def __copy__(self) -> Any:
        return copy.deepcopy(self)


class Reference:
    """Loads as the mesh, for what lies on it."""

    def __init__(self, passport: Passport) -> None:
        self._passport = passport

    def __reduce__(self) -> Any:
        return Arrival.mesh, (self._passport, False)


class Arrival:
    """A passport, as it is loaded."""

    def __init__(self, kind: Any, recipe: dict[str, Any], token: uuid.UUID, sender: Any, parent: int | None) -> None:
        self._kind, self._recipe, self._token = kind, recipe, token
        self._from_here, self._from_worker = sender == (_SESSION, os.getpid()), parent == os.getpid()
        self._mesh: Any = None

    def mesh(self, for_itself: bool) -> Any:
        """`for_itself` says that the mesh was asked for, and not only something on it."""
        if self._mesh is None:
            # Prisms move, so a copy needs its own. Only a worker's results join those that stand as theirs do.
            joins = self._from_worker if self._kind.extruded else not (for_itself and self._from_here)
            self._mesh = (joins and self._find()) or self._build()
        return self._mesh

    def _find(self) -> Any:
        """The very mesh that was sent, or else the newest that is equal to it."""
        # A list of references, since a Pool loads its results in a thread of its own.
        living: list[Any] = [reference() for reference in _living.valuerefs()]
        meshes = [mesh for mesh in living if type(mesh) is self._kind]
        meshes.sort(key=lambda m: (m._passport.token == self._token, not m._passport.is_copy, m.serial), reverse=True)
        return next((mesh for mesh in meshes if mesh._follows(self._recipe)), None)

    def _build(self) -> Any:
        mesh = self._kind._from_recipe(self._recipe)
        mesh._passport.is_copy = True
        if not self._from_here:
            mesh._passport.token = self._token
        return mesh


def alike(first: Any, second: Any) -> bool:
    """Whether two arrays or plain values, or lists or dicts of them, are equal."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(alike(value, second[key]) for key, value in first.items())
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(alike, first, second))
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    return type(first) is type(second) and bool(first == second)
