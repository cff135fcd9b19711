"""Sphinx's settings. The source is the whole repository, so the pages' links hold on the site as they do on GitHub."""

import re
import shutil
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))

from docstrings import public_entries
from reference import reference

import formlang

project, release = "formlang", formlang.__version__
extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "examples/README.md"]
exclude_patterns = [".*", "build", "output"]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", "formlang"
html_static_path, html_css_files = ["manual.css"], ["manual.css"]
html_show_copyright = html_copy_source = False


def navigation(readme: str) -> str:
    """The pages in the README's tables, under the tables' headings. A page that no table lists fails the build."""
    trees = ""
    for caption, rows in re.findall(r"^\| (.*?) \| About \|\n((?:\|.*\n)+)", readme, re.MULTILINE):
        pages = "\n".join(re.findall(r"\]\((.*?)\.md\)", rows))
        trees += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    return trees


def add_generated_text(app: Any, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += navigation(source[0])
    elif page == "docs/api":
        source[0] += reference(public_entries())


def add_front_page(app: Any, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Any) -> None:
    app.connect("source-read", add_generated_text)
    app.connect("build-finished", add_front_page)
