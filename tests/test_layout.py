import ast

import pytest

from testbed.servers import ROOT

MAY_IMPORT = {
    "analytics": set(),
    "ingest": {"analytics"},
    "stream": {"analytics", "ingest"},
    "simulators": {"analytics", "ingest"},
    "tunnelwatch": {"analytics", "ingest", "stream", "simulators"},
}


def imported_by(paths):
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    assert names
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    assert imported_by((ROOT / package).rglob("*.py")) & set(MAY_IMPORT) <= MAY_IMPORT[package] | {package}


def test_the_simulator_shares_no_code_with_the_estimator():
    physics = [path for path in (ROOT / "simulators").rglob("*.py") if path.name != "publisher.py"]
    assert imported_by(physics) & set(MAY_IMPORT) == {"simulators"}


def test_analytics_does_no_io_and_reads_no_clock():
    """Apart from `compiled`, which has numba keep its machine code."""
    assert imported_by(each for each in (ROOT / "analytics").rglob("*.py") if each.name != "compiled.py") <= {
        *(
            "analytics",
            "numpy",
            "scipy",
            "collections",
            "dataclasses",
            "enum",
            "functools",
            "itertools",
            "math",
            "typing",
        )
    }
