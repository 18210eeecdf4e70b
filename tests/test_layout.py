"""The package's imports go one way, and its folders stay small."""

import ast
from graphlib import TopologicalSorter

import pytest
from support import ROOT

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
