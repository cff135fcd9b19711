"""A model's named terms, which users can print, remove, replace and add to."""

from collections.abc import Iterator, Mapping, MutableMapping

from ..errors import FormError, choices
from .forms import Form, as_form


class _MissingTerm(FormError, KeyError):
    """A KeyError too, as a mapping's `get` and `in` expect."""

    __str__ = Exception.__str__


class Equations(MutableMapping[str, Form]):
    """Terms by name. They sum to zero, and each belongs to the equation of its test function."""

    def __init__(self, terms: Mapping[str, Form] = {}) -> None:
        self._terms: dict[str, Form] = {}
        #: Rises with every change, so that a model knows when to rebuild its solvers.
        self.version = 0
        self.update(terms)

    @property
    def form(self) -> Form:
        """The sum of all terms."""
        return sum(self._terms.values(), Form())

    def add(self, name: str, term: Form) -> None:
        """Add a term under a new name."""
        if name in self:
            raise FormError(f"there is a term {name!r} already. Replace it, or choose another name.")
        self[name] = term

    def remove(self, name: str) -> Form:
        """Take a term out, and return it."""
        return self.pop(name)

    def replace(self, name: str, term: Form) -> None:
        """Put another term under an existing name."""
        self._require(name)
        self[name] = term

    def _require(self, name: str) -> None:
        if name not in self._terms:
            raise _MissingTerm(f"there is no term {name!r}. {choices(name, self._terms)}")

    def __getitem__(self, name: str) -> Form:
        self._require(name)
        return self._terms[name]

    def __setitem__(self, name: str, term: Form) -> None:
        self._terms[name] = as_form(term, f"the term {name!r}").named(name)
        self.version += 1

    def __delitem__(self, name: str) -> None:
        self._require(name)
        del self._terms[name]
        self.version += 1

    def __iter__(self) -> Iterator[str]:
        return iter(self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def __repr__(self) -> str:
        return "\n".join(
            f"{name}{' (implicit)' if term.part(implicit=True) else ''}:\n    " + str(term).replace("\n", "\n  ")
            for name, term in self._terms.items()
        )
