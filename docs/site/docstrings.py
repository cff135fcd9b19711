"""What is public, and what the source says about each name. It needs no Sphinx, so the tests can read it."""

import ast
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

PACKAGES = ("formlang", "formlang.models", "formlang.app")
#: The modules of the classes that users get from a call, and never import.
_RETURNED = {
    "Argument": "formlang.language.terminals",
    "World": "formlang.runtime.parallel",
    "Timing": "formlang.runtime.profiling",
    "TimeSeries": "formlang.io.series",
    "CarryingFlow": "formlang.models.common.flow",
    "Flood": "formlang.models.shallow_water.flood",
    "Transports": "formlang.models.common.sections",
    "Budget": "formlang.models.common.system",
    "Cut": "formlang.models.common.diagnostics",
    "PairStudy": "formlang.models.pairs.findings",
    "Convergence": "formlang.models.pairs.convergence",
}


@dataclass(frozen=True)
class Entry:
    """A public name. `home` is the module that defines it, and `package` is empty if none exports it."""

    name: str
    value: Any
    text: str
    package: str = ""
    home: str = ""
    members: tuple["Entry", ...] = ()


def public_entries() -> list[Entry]:
    """Every exported name, then the classes that are only returned. Each has its members from compatibility.md."""
    listed, entries = _listed_members(), []
    names = [(package, name) for package in PACKAGES for name in importlib.import_module(package).__all__]
    for package, name in [*names, *(("", name) for name in _RETURNED)]:
        module = importlib.import_module(package or _RETURNED[name])
        value = getattr(module, name)
        home = _home(module.__name__, name, value)
        text = _comments(home).get(name) or _docstring(name, value)
        members = tuple(_member(value, member) for member in listed.pop(name, []))
        entries.append(Entry(name, value, text, package, home, members))
    if listed:
        raise LookupError(f"compatibility.md lists {', '.join(listed)}, which no package exports. Add it to _RETURNED.")
    return entries


def _listed_members() -> dict[str, list[str]]:
    page, members = (Path(__file__).parent.parent / "compatibility.md").read_text(), dict[str, list[str]]()
    for kinds, names in re.findall(r"^\| (`[A-Z].*?) \| (`\..*) \|$", page, re.MULTILINE):
        for kind in re.findall(r"`(\w+)`", kinds):
            members.setdefault(kind, []).extend(re.findall(r"`\.(\w+)", names))
    return members


def _home(module: str, name: str, value: Any) -> str:
    """A measure or a type alias does not know where it was assigned, so follow the package's import of it."""
    for node in ast.walk(_source(module)[1]):
        if isinstance(node, ast.ImportFrom) and node.level and name in [alias.name for alias in node.names]:
            parent = importlib.import_module(f"{'.' * node.level}{node.module}", sys.modules[module].__package__)
            return _home(parent.__name__, name, value)
    own = getattr(value, "__module__", "")
    return own if own.startswith("formlang") and getattr(value, "__name__", "") == name else module


def _docstring(name: str, value: Any) -> str:
    if getattr(value, "__module__", "").startswith("sympy") and name != "Expression":
        return f"SymPy's `{name}`."
    # An instance would show the docstring of its class, and a dataclass makes one up from its fields.
    text = inspect.cleandoc(value.__doc__ or "") if getattr(value, "__name__", "") == name else ""
    return "" if is_dataclass(value) and text.startswith(f"{name}(") else text


def _member(kind: type, name: str) -> Entry:
    """The first docstring or `#:` comment among the class and its bases."""
    texts = []
    for base in kind.__mro__:
        if base.__module__.startswith("formlang"):
            value = inspect.getattr_static(base, name, None) if name in vars(base) else None
            is_code = inspect.isroutine(value) or isinstance(value, property)
            texts += [_comments(base.__module__).get(f"{base.__name__}.{name}"), value.__doc__ if is_code else None]
    return Entry(name, inspect.getattr_static(kind, name, None), inspect.cleandoc(next(filter(None, texts), "")))


@cache
def _source(module: str) -> tuple[list[str], ast.Module]:
    text = inspect.getsource(importlib.import_module(module))
    return text.splitlines(), ast.parse(text)


@cache
def _comments(module: str) -> dict[str, str]:
    """The `#:` comments over assignments, by "name" or "Class.name"."""
    lines, tree = _source(module)
    scopes = [("", list[ast.AST](tree.body))]
    scopes += [(f"{node.name}.", list(ast.walk(node))) for node in tree.body if isinstance(node, ast.ClassDef)]
    found: dict[str, str] = {}
    for prefix, nodes in scopes:
        for node in nodes:
            if isinstance(node, ast.Assign | ast.AnnAssign):
                above, comment = node.lineno - 2, list[str]()
                while lines[above].lstrip().startswith("#:"):
                    comment.insert(0, lines[above].lstrip()[2:].strip())
                    above -= 1
                for name in _assigned(node) if comment else ():
                    found.setdefault(prefix + name, " ".join(comment))
    return found


def _assigned(node: ast.Assign | ast.AnnAssign) -> Iterator[str]:
    for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
        for part in target.elts if isinstance(target, ast.Tuple) else [target]:
            if isinstance(part, ast.Name | ast.Attribute):
                yield part.id if isinstance(part, ast.Name) else part.attr
