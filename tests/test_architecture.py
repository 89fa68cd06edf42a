"""Imports point down the list in docs/extending.md, and every command has the same files."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from hivbayes.commands import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
FAMILIES = {"backcalc", "incubation", "diagnoses", "behaviour", "transmission", "national"}
ORDER = [{"__main__"}, {"cli"}, {""}, {"runs"}, {"report"}, FAMILIES, {"results"}, {"sampling"}, {"plotting"}]
ORDER += [{"distributions"}, {"ode"}, {"tables"}, {"commands"}, {"errors", "versions", "home"}]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "hivbayes").rglob("*.py")
}


def imported(node):
    """The package's modules that run because of an import anywhere under `node`, inside functions too."""
    if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name in MODULES)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level
        names = (f"{node.module}.{alias.name}" for alias in node.names if node.module in MODULES)
        yield from (name if name in MODULES else node.module for name in names)
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


IMPORTS = {name: set(imported(ast.parse(path.read_text("utf-8")))) for name, path in MODULES.items()}
EDGES = sorted((name, other) for name, others in IMPORTS.items() for other in others)


def package(module):
    return [*module.split("."), ""][1]


def command_of(module):
    """The innermost command's package that holds the module, if any."""
    homes = [f"hivbayes.{entry.package}." for entry in COMMANDS.values()]
    return max((home for home in homes if f"{module}.".startswith(home)), key=len, default=None)


def test_imports_point_down():
    rank = {name: place for place, names in enumerate(ORDER) for name in names}
    between = [(name, other) for name, other in EDGES if package(name) != package(other)]
    assert len(between) > 100
    assert [
        edge for edge in between if rank[package(edge[0])] >= rank[package(edge[1])] and edge[0] != "hivbayes"
    ] == []


def test_no_command_imports_another():
    within = [(name, other) for name, other in EDGES if package(name) in FAMILIES and command_of(other)]
    assert [(name, other) for name, other in within if command_of(name) != command_of(other)] == []


def test_no_import_goes_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_only_the_choice_of_sampler_knows_the_cache():
    users = {name for name, other in EDGES if "sampling.cache" in other and "sampling.cache" not in name}
    assert users == {"hivbayes.sampling.fit"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_the_same_rooms(command):
    home = f"hivbayes.{COMMANDS[command].package}"
    rooms = {"fit": ["fit", "COMMAND"], "data": ["read"], "wording": ["summary", "methods", "REFERENCES"]}
    rooms |= {"options": [], "figures": ["sections"], "simulate": ["simulate"]}
    if command != "spectrum":
        rooms |= {"model": ["build_model"], "fit": ["plan", "fit", "COMMAND"]}
    for room, names in rooms.items():
        assert [name for name in names if not hasattr(import_module(f"{home}.{room}"), name)] == [], room
