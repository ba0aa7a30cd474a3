"""The shape of the source that the import contracts do not cover."""

from pathlib import Path

import grimp
import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("momentsos", "smeiv")


def folders(top):
    return {path.parent.relative_to(top) for name in PACKAGES for path in (top / name).rglob("*.py")}


@pytest.mark.parametrize("folder", sorted(folders(ROOT)), ids=str)
def test_a_folder_has_at_most_twelve_modules(folder):
    assert len([path for path in (ROOT / folder).glob("*.py") if path.name != "__init__.py"]) <= 12


def test_the_tests_mirror_the_folders():
    source, tests = folders(ROOT), folders(ROOT / "tests")
    assert tests <= source
    assert {folder for folder in source if len(folder.parts) == 2} <= tests


def test_no_module_imports_itself_by_any_route():
    """The contracts compare siblings, and so miss a circle through a package's own `__init__`."""
    imports = grimp.build_graph(*PACKAGES, cache_dir=None)
    graph = nx.DiGraph({name: imports.find_modules_directly_imported_by(name) for name in imports.modules})
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []
