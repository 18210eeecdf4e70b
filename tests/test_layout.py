"""The package's imports go one way, and its folders stay small."""

import ast
from dataclasses import fields
from graphlib import TopologicalSorter
from typing import get_args

import pytest
from support import ROOT

from agw_jax.model.ruptures import Source
from agw_jax.planning import Plan

PACKAGE = ROOT / "agw_jax"
# Each may import only those before it.
ORDER = "_version errors core model geography planning solving waves files inversion pictures cli __main__".split()  # noqa: SIM905


def imports(folder):
    """Every import in a file or folder, also those inside functions, as (file, dotted name)."""
    for path in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path.name, start + alias.name) for alias in node.names)


def test_every_part_has_its_place_in_the_order():
    parts = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert parts - {"__init__"} == set(ORDER)


@pytest.mark.parametrize("part", ORDER)
def test_imports_go_one_way(part):
    allowed = ORDER[: ORDER.index(part) + 1]
    own = [(file, name) for file, name in imports(PACKAGE / part) if name.startswith("agw_jax.")]
    assert [(file, name) for file, name in own if name.split(".")[1] not in allowed] == []


def test_the_inversions_import_in_no_circle():
    paths = (PACKAGE / "inversion").rglob("[!_]*.py")
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    needs = {
        module: {each for _, name in imports(path) for each in (name, name.rpartition(".")[0]) if each in modules}
        for module, path in modules.items()
    }
    order = list(TopologicalSorter(needs).static_order())  # which raises on a cycle
    assert order.index("agw_jax.inversion.posterior") < order.index("agw_jax.inversion.fitting")


def test_the_core_imports_only_jax_and_itself():
    allowed = "jax", "agw_jax.core", "collections", "dataclasses", "functools", "math", "os", "string", "typing"
    assert [(file, name) for file, name in imports(PACKAGE / "core") if not name.startswith(allowed)] == []


def test_what_all_floors_share_knows_of_none():
    shared = [*(PACKAGE / "core").glob("*.py"), PACKAGE / "inversion", PACKAGE / "solving"]
    names = [(file, name) for path in shared for file, name in imports(path)]
    assert [(file, name) for file, name in names if {"steps", "slopes"} & set(name.split("."))] == []


def test_no_folder_has_more_than_a_dozen_modules():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [folder.name for folder in folders if len(list(folder.glob("*.py"))) > 12] == []


def nodes_outside(*folders):
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0] not in folders:
            yield from ((path.name, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def test_only_the_model_and_the_files_ask_what_kind_a_source_is():
    def asked(node):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            return node.args[1]
        return node.cls if isinstance(node, ast.MatchClass) else ast.Pass()

    kinds = {kind.__name__ for kind in get_args(Source)}
    names = [(file, name) for file, node in nodes_outside("model", "files") for name in ast.walk(asked(node))]
    assert [file for file, name in names if isinstance(name, ast.Name) and name.id in kinds] == []


def test_only_the_planner_reads_a_plans_private_fields():
    private = {field.name for field in fields(Plan) if field.name.startswith("_")} | {"_numerics"}
    read = [(file, node) for file, node in nodes_outside("planning") if isinstance(node, ast.Attribute)]
    assert [file for file, node in read if node.attr in private and ast.unparse(node.value) != "self"] == []
