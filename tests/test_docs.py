"""The examples of the README and the manual run, one namespace for each page, and so does the notebook."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import momentsos
import smeiv
from smeiv.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", page.read_text(), re.S | re.M)


def figures(text):
    """The words, and the numbers apart. Another processor can change their last digits."""
    parts = re.split(r"(-?\d+\.?\d*)", " ".join(without_times(text)))
    return parts[::2], [float(number) for number in parts[1::2]]


def assert_same_figures(printed, shown):
    words, numbers = figures(shown)
    assert figures(printed) == (words, pytest.approx(numbers, rel=0.02, abs=0.0))


def without_times(text):
    return re.sub(r"[\d.]+ s\b", "", text).split()


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "example"}
    for code, shown in examples(page):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if shown and page.name == "README.md":
            assert without_times(printed) == without_times(shown)
        elif shown:
            assert_same_figures(printed, shown)
    if page.name == "fitting.md":
        assert Path("motor.csv").read_text() == (ROOT / "docs" / "motor.csv").read_text()
    if page.name in ("tutorial.md", "tuning.md"):
        (script,) = re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.S | re.M)
        for command in script.replace("\\\n", "").splitlines():
            assert main(command.split()[1:]) == 0


def test_the_readme_shows_what_its_command_prints(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    pattern = r"^\.venv/bin/smeiv (.*?)\n```\n\n```text\n(.*?)^```"
    ((command, shown),) = re.findall(pattern, Path("README.md").read_text(), re.S | re.M)
    assert main(command.split()) == 0
    assert_same_figures("\n".join(capsys.readouterr().out.splitlines()[: shown.count("\n")]), shown)


@pytest.mark.slow
def test_the_site_builds_without_a_warning_and_its_notebook_runs(tmp_path):
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--fail-on-warning",
        "--quiet",
        ROOT / "docs",
        tmp_path / "site",
    ]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    notebook, reference = (
        (tmp_path / "site" / name).read_text() for name in ("orders.html", "api-smeiv.html")
    )
    assert "<img" in notebook and "unbounded" in notebook
    assert "Prove an interval for each coefficient" in reference


@pytest.mark.parametrize("package", [smeiv, momentsos], ids=lambda package: package.__name__)
def test_the_reference_has_every_exported_name(package):
    listed = re.findall(
        r"^\.\. auto\w+:: \w+\.(\w+)$", (ROOT / "docs" / f"api-{package.__name__}.md").read_text(), re.M
    )
    assert set(package.__all__) <= set(listed)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
