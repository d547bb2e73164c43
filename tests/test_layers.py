"""Imports point one way, and importing the package stays light."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import sklearn_stochopt

ROOT = Path(sklearn_stochopt.__file__).parent
#: The core and its services. Their modules may import each other, but in no circle.
CORE = {"_core", "_storage", "_workers"}
LAYERS = [
    {"_sklearn", "_typing"},
    {"_tables"},
    {"_space", "_pareto"},
    {"_models"},
    CORE,
    {"_population", "_retries", "_scales"},
    {"_direct", "_approximation", "_genetic", "_model_based", "_bayesian"},
    {"_auto"},
    {"_studies", "_estimators", "problems", "testing", "theory"},
    {"adapters", "plot"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    upward = []
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for name in imports(path):
            top, part, *_ = [*name.split("."), None]
            is_beside = part == own or {part, own} <= CORE
            if top == ROOT.name and not is_beside and RANK.get(part, 99) >= RANK[own]:
                upward.append((path.name, name))
            if top == "joblib" and RANK["_core"] < RANK[own] <= RANK["_auto"]:
                upward.append((path.name, name))
    assert not upward


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checkers count too."""
    paths = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
        for path in ROOT.rglob("*.py")
    }

    def module_of(name):
        while name and not {name, f"{name}.__init__"} & paths.keys():
            name = name.rpartition(".")[0]
        return name if name in paths else f"{name}.__init__"

    graph = {name: set(map(module_of, imports(path))) for name, path in paths.items()}
    assert f"{ROOT.name}._core.trials" in graph[f"{ROOT.name}._core.run"]
    TopologicalSorter(graph).prepare()  # raises CycleError


def modules_loaded_by(statement):
    script = (
        "import sys, numpy.typing, sklearn.model_selection; before = set(sys.modules);"
        f"{statement}; print(*set(sys.modules) - before)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT.parent)
    return output.decode().split()


def test_only_the_selector_loads_anything_heavy_beyond_model_selection():
    names = set(sklearn_stochopt.__all__) - {"StochasticFeatureSelector"}
    loaded = modules_loaded_by(f"from sklearn_stochopt import {', '.join(names)}")
    allowed = {*sys.stdlib_module_names, ROOT.name}
    assert [m for m in loaded if m.split(".")[0] not in allowed] == []


def test_type_checkers_see_the_names_that_are_imported_on_first_use():
    declared = {
        name.rpartition(".")[2]
        for name in imports(ROOT / "__init__.py")
        if name.startswith(ROOT.name)
    }
    assert declared == set(sklearn_stochopt.__all__) <= set(dir(sklearn_stochopt))
    for name in declared:
        assert getattr(sklearn_stochopt, name).__name__ == name


def test_an_optimizer_loads_the_journal_only_when_it_needs_one():
    loaded = modules_loaded_by("from sklearn_stochopt import SPSA")
    assert f"{ROOT.name}._core.driver" in loaded
    assert f"{ROOT.name}._storage.journal" not in loaded
