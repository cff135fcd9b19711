"""The API reference as Markdown, with the directives of Sphinx's Python domain."""

import dataclasses
import inspect
import re
from collections.abc import Sequence
from typing import Any

from docstrings import Entry

#: Each section takes the names that are defined under its modules, unless an earlier one has.
_SECTIONS = {
    "Meshes and layers": ("mesh", "runtime.meshes", "runtime.shapes", "runtime.extrusion", "io.meshes"),
    "Spaces and fields": ("language.spaces", "language.terminals", "runtime.functions", "runtime.interpolants"),
    "Forms and measures": tuple(f"language.{name}" for name in ("forms", "measures", "equations", "transforms")),
    "Time stepping": ("stepping", "language.labels"),
    "Expressions": ("language",),
    "Assembling and solving": ("runtime", "solvers", "compiler"),
    "Files, plots and tides": ("io",),
    "Errors": ("errors",),
    "Models": ("models.baroclinic", "models.shallow_water", "models.nonhydrostatic", "models.common.model"),
    "Element pairs": ("models.pairs",),
    "Forcing, closures and diagnostics": ("models",),
    "Runs from a script": ("app",),
    "From SymPy": ("",),
}


def reference(entries: Sequence[Entry]) -> str:
    """A section for each topic, with its names in alphabetical order."""
    sections: dict[str, list[str]] = {title: [] for title in _SECTIONS}
    for entry in sorted(entries, key=lambda entry: entry.name.lower()):
        home = entry.home.removeprefix("formlang").lstrip(".")
        title = next(title for title, modules in _SECTIONS.items() if home.startswith(modules))
        sections[title].append(_exported(entry))
    return "".join(f"\n## {title}\n\n{''.join(blocks)}" for title, blocks in sections.items())


def _exported(entry: Entry) -> str:
    value, name = entry.value, entry.name
    is_own = getattr(value, "__name__", "") == name and value.__module__.startswith("formlang")
    kind = "data" if not is_own else "class" if inspect.isclass(value) else "function"
    if kind == "class" and issubclass(value, Exception):
        kind = "exception"
    elif is_own and entry.package:
        name += _signature(value)
    body = "".join(_member(member, entry) for member in entry.members)
    module = f":module: {entry.package}\n" if entry.package else ""
    return f"::::{{py:{kind}}} {name}\n{module}\n{_markdown(entry.text)}\n\n{body}::::\n\n"


def _member(member: Entry, owner: Entry) -> str:
    kind, name = "attribute", member.name
    if isinstance(member.value, classmethod | staticmethod):
        kind, name = type(member.value).__name__, name + _signature(getattr(owner.value, name))
    elif inspect.isfunction(member.value):
        kind, name = "method", name + _signature(member.value)
    return f":::{{py:{kind}}} {name}\n\n{_markdown(member.text)}\n:::\n\n"


def _signature(value: Any) -> str:
    """Without the types, which would bury a model's forty keywords, or the arguments that only catch mistakes."""
    words: list[str] = []
    for each in inspect.signature(value).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        if each.name != "self" and not each.name.startswith("_"):
            is_made = callable(each.default) or each.default is getattr(dataclasses, "_HAS_DEFAULT_FACTORY", ...)
            bare = each.replace(annotation=each.empty)
            words.append(f"{each.name}=..." if is_made and each.default is not each.empty else str(bare))
    return f"({', '.join(words).removesuffix('*').removesuffix(', ')})"


def _markdown(text: str) -> str:
    """Docstrings are plain text, but for their backticks."""
    return re.sub(r"`[^`]*`|([*_<$\[])", lambda found: f"\\{found[1]}" if found[1] else found[0], text)
