"""Rules on the package's imports that the contracts of `lint-imports` cannot state."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import tdplan

ROOT = Path(tdplan.__file__).parent
SOLVERS = {"Highs", "linprog"}


@pytest.fixture(scope="module")
def nodes():
    """Every node of each module's syntax tree."""
    return {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): list(
            ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        )
        for path in ROOT.rglob("*.py")
    }


def imported(module, nodes):
    """The modules that run when this one's imports do, wherever those stand. Its own packages have begun already."""
    named = {alias.name for node in nodes[module] if isinstance(node, ast.Import) for alias in node.names}
    for node in nodes[module]:
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            named |= {name if name in nodes else node.module for name in names}
    packages = {name.rsplit(".", depth)[0] for name in named for depth in range(1, name.count(".") + 1)}
    return (named | {package for package in packages if not f"{module}.".startswith(f"{package}.")}) & nodes.keys()


def test_no_imports_form_a_circle(nodes):
    graph = {module: imported(module, nodes) for module in nodes}
    assert "tdplan.model.registry" in graph["tdplan.model.planning_model"]
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_only_the_backend_makes_a_solver(nodes):
    makers = {
        module.split(".")[1]
        for module, own in nodes.items()
        for node in own
        if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in SOLVERS
    }
    assert makers == {"backend"}
