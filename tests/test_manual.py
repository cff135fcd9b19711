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
