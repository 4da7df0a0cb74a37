"""The manual's snippets run, and its links lead somewhere.

A block fenced as python or sh is run; one fenced as console is too long a job for a test.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import surface

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def run(command, folder):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "page", [p for p in PAGES if snippets(p, "(?:python|sh)")], ids=lambda page: page.name
)
def test_snippets_run(page, tmp_path):
    for name in ("examples", "models", "benchmarks", "grc"):
        (tmp_path / name).symlink_to(ROOT / name)
    if python := snippets(page, "python"):
        (tmp_path / "snippets.py").write_text("\n".join(python))
        run([sys.executable, "snippets.py"], tmp_path)
    for commands in snippets(page, "sh"):
        run(["bash", "-euo", "pipefail", "-c", commands], tmp_path)


def test_links_and_named_files_exist():
    targets = []
    for page in PAGES:
        text = page.read_text()
        targets += [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
        named = r"(?<![\w/])(?:benchmarks|examples|models|scripts|tests)/[\w/.-]+\.\w+"
        targets += [ROOT / name for name in re.findall(named, text)]
    assert len(targets) > len(PAGES)
    assert [str(target) for target in targets if not target.exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.+)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_to_headings_resolve():
    links = [
        (page, file, anchor)
        for page in PAGES
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text())
    ]
    assert len(links) > len(PAGES)
    assert [
        f"{page.name}: {file}#{anchor}"
        for page, file, anchor in links
        if anchor not in anchors(page.parent / file if file else page)
    ] == []


def test_what_the_manual_imports_is_released():
    imports = [
        f"{module}.{name.split()[0]}"
        for page in PAGES
        for module, names in re.findall(r"^from (neuralfec\S*) import (.+)", page.read_text(), re.M)
        for name in names.split("#")[0].split(",")
    ]
    assert len(imports) > len(PAGES)
    known = surface.released() | {f"python neuralfec{suffix}" for suffix in surface.MODULES}
    assert {name for name in imports if f"python {name}" not in known} == set()


def test_every_image_is_shown():
    text = "".join(page.read_text() for page in PAGES)
    images = [path.name for path in (ROOT / "docs/images").iterdir()]
    assert images and [name for name in images if f"images/{name})" not in text] == []
