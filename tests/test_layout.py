import ast
from graphlib import CycleError, TopologicalSorter

import pytest

from testbed.servers import ROOT

MAY_IMPORT = {
    "analytics": set(),
    "ingest": {"analytics"},
    "stream": {"analytics", "ingest"},
    "simulators": {"analytics", "ingest"},
    "tunnelwatch": {"analytics", "ingest", "stream", "simulators"},
}


def nodes_of(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def names_imported(path):
    """The full name of all that a file imports, inside functions and for type checking too."""
    for node in nodes_of(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: these tests cannot follow a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_by(paths):
    names = {name.partition(".")[0] for path in paths for name in names_imported(path)}
    assert names
    return names


def circle_among(root, packages):
    """The modules on an import circle, or None if there is none."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in packages
        for path in (root / package).rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in names_imported(path)}
        for module, path in paths.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other_in_a_circle():
    assert circle_among(ROOT, [*MAY_IMPORT, "testbed", "benchmarks"]) is None


def test_a_circle_is_found_through_every_form_of_import(tmp_path):
    (tmp_path / "own").mkdir()
    sources = {"a": "import own.b", "b": "from own import c", "c": "def late():\n    from own.a import thing"}
    for name, source in sources.items():
        (tmp_path / "own" / f"{name}.py").write_text(source)
    assert set(circle_among(tmp_path, ["own"])) == {"own.a", "own.b", "own.c"}


@pytest.mark.parametrize("package", [*MAY_IMPORT, "testbed", "tests", "benchmarks"])
def test_nothing_else_imports_the_tests_or_the_benchmarks(package):
    assert imported_by((ROOT / package).rglob("*.py")) & {"tests", "benchmarks"} <= {package}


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
            "copy",
            "dataclasses",
            "enum",
            "functools",
            "itertools",
            "math",
            "typing",
        )
    }
