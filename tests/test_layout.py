"""What import-linter cannot hold: no circle between files, and no reach into another package."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import lifechain

ROOT = Path(lifechain.__file__).parent
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text("utf-8"))
    )
    for path in ROOT.rglob("*.py")
}


def imported(tree):
    """Imports within functions, and those for type checking, count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in TREES else node.module


def test_no_files_import_each_other_in_a_circle():
    graph = {name: set(imported(tree)) & TREES.keys() for name, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def private_names(tree):
    """The private attributes that a file defines, and those that it reads from other objects."""
    defined, read = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            defined.add(getattr(node, "id", None) or getattr(node, "attr", None))
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            read.add(node.attr)
    return defined, {name for name in read if name.startswith("_") and not name.endswith("__")}


def test_no_package_reads_the_private_attributes_of_another():
    defined, read = {}, {}
    for name, tree in TREES.items():
        package = name.split(".")[:2][-1]
        for found, names in zip((defined, read), private_names(tree), strict=True):
            found.setdefault(package, set()).update(names)
    ours = set().union(*defined.values())
    assert {(p, name) for p in read for name in read[p] & ours - defined[p]} == set()
