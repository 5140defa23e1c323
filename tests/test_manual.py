"""The code in the README, the manual and the examples runs, and their links lead somewhere."""

import re
import runpy
import sys
from pathlib import Path

import pytest
import soundfile

import label_io
from hs_sklearn.datasets import make_chest_sounds

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """Six labelled recordings of three people, and a new one."""
    monkeypatch.chdir(tmp_path)
    Path("recordings").mkdir()
    names = [f"recordings/p{person}_{take}" for person in (1, 2, 3) for take in "ab"]
    for name, audio, track in zip(
        [*names, "new"], *make_chest_sounds(7, random_state=0), strict=True
    ):
        soundfile.write(f"{name}.wav", audio.values, int(audio.rate), "FLOAT")
        if name != "new":
            label_io.write(track, f"{name}.txt")


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
@pytest.mark.usefixtures("users_folder")
def test_code_of_page_runs(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example_runs_and_reports(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_api_reference_names_exactly_what_is_exported():
    import hs_sklearn

    modules = [label_io, hs_sklearn, *(getattr(hs_sklearn, x) for x in hs_sklearn._SUBPACKAGES)]
    sections = re.split(r"^## ", (ROOT / "docs" / "api.md").read_text("utf-8"), flags=re.M)
    listed = {
        section.split()[0]: set(
            re.findall(r"`(\w+)", " ".join(re.findall(r"^\|(.*?)\|", section, re.M)))
        )
        for section in sections
    }
    for module in modules:
        assert listed[module.__name__] == set(module.__all__), module.__name__
