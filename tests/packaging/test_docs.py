"""The manual's links, pictures and file names lead somewhere."""

import re

import pytest

from scripts.project import ROOT

PAGES = sorted([ROOT / "README.md", ROOT / "THIRD_PARTY.md", *(ROOT / "docs").rglob("*.md")])
SOURCES = ("benchmarks", "core", "mocap_addon", "operators", "panels", "scripts", "tests", "training")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture(scope="module")
def links():
    """The page that links, the file that it names, and the anchor."""
    return [
        (page.name, (page.parent / name).resolve() if name else page, anchor)
        for page in PAGES
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    ]


def test_links_resolve(links):
    broken = [
        f"{page}: {target.name}#{anchor}"
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_and_picture_is_linked(links):
    files = {path for path in (ROOT / "docs").rglob("*") if path.suffix in (".md", ".jpg")}
    assert files - {target for _, target, _ in links} == set()


def test_named_modules_exist():
    """A page may leave out the start of a path, as in `fit/schedule.py`."""
    modules = [path.as_posix() for folder in SOURCES for path in (ROOT / folder).rglob("*.py")]
    missing = [
        f"{page.name}: {name}"
        for page in PAGES
        for name in re.findall(r"`([\w/]+\.py)`", prose(page))
        if not any(module.endswith(f"/{name}") for module in modules)
    ]
    assert missing == []
