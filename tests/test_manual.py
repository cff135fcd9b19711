import importlib
import json
import math
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from formlang.models.pairs.cases import CASES as PAIR_CASES

from formlang.app.cases import schema
from formlang.app.cases.case import Case
from formlang.app.cli import main, parser_of

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    """Each page asserts its own results."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    exec(compile(code, page.name, "exec"), {})


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_manual_lists_every_key(root):
    assert schema.reference() in (root / "docs" / "case-files.md").read_text()


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples(path, tmp_path, monkeypatch):
    """Each asserts its own answer, and draws the picture that the gallery shows."""
    assert "assert " in path.read_text() and len(path.read_text().splitlines()) < 80
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))
    assert [picture.name for picture in tmp_path.iterdir()] == [f"{path.stem}.png"]
    assert f"pictures/{path.stem}.png" in (ROOT / "examples/README.md").read_text()


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [text for kind, text in found if kind == language]


def commands(page):
    lines = [line for text in blocks(page, "") for line in text.splitlines()]
    return [shlex.split(found[1]) for line in lines if (found := re.match(r"(?:mpiexec -n \d )?formlang (.*)", line))]


def test_the_commands_of_the_page_on_running(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    coarse = ["--set", "mesh.cells=[16, 1]", "--set", "mesh.layers=3"]
    for words in commands(ROOT / "docs/running.md"):
        assert main(words + coarse * (words[0] == "run")) == 0, words
    assert json.loads((tmp_path / "lock/summary.json").read_text())["time"]["reached"] == 17 * 3600
    assert (tmp_path / "lock/plot.png").exists()


def test_the_long_commands_have_valid_arguments():
    found = [words for page in PAGES for words in commands(page)]
    assert len(found) > 5
    for words in found:
        arguments = parser_of(words[0]).parse_args(words)
        if words[0] == "run":
            assert Case(arguments.case, arguments.set).end > 0
        if words[0] == "compare":
            assert set(arguments.cases) <= {"all", *PAIR_CASES}


def test_the_case_files_of_the_manual(tmp_path):
    for page in PAGES:
        for text in blocks(page, "toml"):
            schema.validate(tomllib.loads(text))
    (tmp_path / "case.toml").write_text(blocks(ROOT / "docs/case-files.md", "toml")[0])
    nodes = "1 4.1 52.1 9\n2 4.2 52.1 9\n3 4.1 52.2 9\n4 4.2 52.2 9\n"
    (tmp_path / "fort.14").write_text(f"bay\n2 4\n{nodes}1 3 1 2 3\n2 3 2 4 3\n1\n2\n2\n1\n2\n0\n0\n")
    (tmp_path / "constituents.csv").write_text("constituent,amplitude_m,phase_deg\nM2,0.5,0\n")
    (tmp_path / "stations.csv").write_text("name,lon,lat\nmouth,4.15,52.102\n")
    assert main(["run", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out")]) == 0
    last = (tmp_path / "out/stations.csv").read_text().splitlines()[-1].split(",")
    assert float(last[2]) == pytest.approx(0.5 * math.cos(2 * math.pi * 48 / 12.4206), abs=0.01)


def test_every_page_is_in_the_readme():
    """The site's navigation is made from that list."""
    listed = re.findall(r"\]\((.*?\.md)\)", (ROOT / "README.md").read_text().partition("## Manual")[2])
    assert sorted(listed) == sorted(page.relative_to(ROOT).as_posix() for page in PAGES[1:])


@pytest.mark.parametrize("model", schema.MODELS)
def test_every_term_has_a_formula(model, capsys):
    rows = re.findall(r"^\| (`.*?) \| .*(?:\$|As in)", (ROOT / f"docs/{model}.md").read_text(), re.MULTILINE)
    assert main(["show", model]) == 0
    terms = {line.removesuffix(" (implicit)") for line in capsys.readouterr().out.splitlines()}
    assert len(terms) > 10 and terms - set(re.findall(r"`(.*?)`", " ".join(rows))) == set()


def test_formulas_survive_markdown():
    """GitHub takes escapes, emphasis, tags, links and a table's bars out of a formula before it sets it."""
    texts = [re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL) for page in PAGES]
    formulas = [found[1] for text in texts for found in re.findall(r"(\$\$?)([^$]+)\1", text)]
    assert len(formulas) > 100
    assert [text for text in formulas if re.search(r"\\[^a-zA-Z]|[^a-zA-Z0-9]_|[*<|]|\]\(|\n[-+] ", text)] == []


@pytest.fixture
def entries(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/site")
    return importlib.import_module("docstrings").public_entries()


def test_every_public_name_has_a_docstring(entries):
    """An attribute may be described by its class instead."""
    lacking = {entry.name for entry in entries if not entry.text}
    for entry in entries:
        named = re.findall(r"\w+", " ".join(re.findall(r"`.*?`", entry.text)))
        for member in entry.members:
            if not (member.text or (member.name in named and not callable(member.value))):
                lacking.add(f"{entry.name}.{member.name}")
    assert sorted(lacking) == []


def test_the_reference_has_every_public_name(entries):
    """The released interface is the independent list."""
    page, found = importlib.import_module("reference").reference(entries), set()
    for depth, name, module in re.findall(r"^(:+)\{py:\w+\} (\w+).*\n(?::module: (.*))?", page, re.MULTILINE):
        if depth == "::::":
            owner = name
        found.add(f"{module}.{name}" if depth == "::::" else f"{owner}.{name}")
    released = set(re.findall(r"^\w+(?:\.\w+)+$", (ROOT / "tests/released/interface.txt").read_text(), re.MULTILINE))
    released = {name for name in released if not name.startswith("case.")}
    assert len(released) > 400 and sorted(released - found) == []
