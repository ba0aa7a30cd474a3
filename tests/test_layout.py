"""The shape of the source that the import contracts do not cover."""

import grimp
import networkx as nx

PACKAGES = ("momentsos", "smeiv")


def test_no_module_imports_itself_by_any_route():
    """The contracts compare siblings, and so miss a circle through a package's own `__init__`."""
    imports = grimp.build_graph(*PACKAGES, cache_dir=None)
    graph = nx.DiGraph({name: imports.find_modules_directly_imported_by(name) for name in imports.modules})
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []
