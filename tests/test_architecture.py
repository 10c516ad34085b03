"""Imports point one way, and each outside library has one home."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest

import magdyn
from tests.support import ROOT

PACKAGES = sorted(path.parent.name for path in ROOT.glob("magdyn/*/__init__.py"))
#: The docs list the packages, one layer to a row, from the top down.
TABLE = (ROOT / "docs/contributing.md").read_text().split("| Package |")[1].split("\n\n")[0]
LEVEL = {
    name: -depth
    for depth, row in enumerate(TABLE.splitlines())
    for name in re.findall(r"`(\w+)`", row.split("|")[1])
}
SOURCE = sorted(ROOT.glob("magdyn/**/*.py"))
HOMES = {"mpi4py": "parallel", "shtns": "spectral", "h5py": "storage"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_the_docs_list_every_package():
    assert sorted(LEVEL) == PACKAGES


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_one_way(package):
    for path in (ROOT / "magdyn" / package).rglob("*.py"):
        for top, *rest in imports(path):
            assert HOMES.get(top, package) == package, f"{path} imports {top}"
            if top == "magdyn" and rest and rest[0] in PACKAGES:
                is_lower = LEVEL[rest[0]] < LEVEL[package]
                assert is_lower or rest[0] == package, f"{path} imports {rest[0]}"


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    files = {path.relative_to(ROOT).with_suffix("").parts: path for path in SOURCE}
    files = {name[:-1] if name[-1] == "__init__" else name: path for name, path in files.items()}

    def module_of(words):
        return tuple(words) if tuple(words) in files else tuple(words[:-1])

    graph = {name: {module_of(words) for words in imports(path)} for name, path in files.items()}
    assert ("magdyn", "physics", "system") in graph["magdyn", "stepping", "stepper"]
    TopologicalSorter(graph).prepare()  # it raises a CycleError that names the files


def test_older_releases_are_behind_one_door():
    for path in (path for path in SOURCE if path.parent.name != "legacy"):
        inside = [words for words in imports(path) if words[1:3] == ["storage", "legacy"]]
        assert all(len(words) == 3 for words in inside), path
        assert path.name == "version.py" or not re.search(r"\b0\.[1-3]\.0\b", path.read_text()), (
            path
        )


def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_text()) for path in SOURCE)
    names = Counter(node.name for t in trees for node in t.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_few_functions_take_the_whole_system():
    nodes = (node for path in SOURCE for node in ast.walk(ast.parse(path.read_text())))
    kinds = (ast.unparse(n.annotation) for n in nodes if isinstance(n, ast.arg) and n.annotation)
    assert 0 < sum(kind == "System" for kind in kinds) <= 30


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_is_small_and_has_its_tests(package):
    files = [path for path in SOURCE if path.is_relative_to(ROOT / "magdyn" / package)]
    assert sum(path.read_text().count("\n") for path in files) <= 2500
    assert any(ROOT.glob(f"tests/{package}/test_*.py"))


def test_only_the_tests_of_tools_import_them():
    for path in ROOT.glob("tests/**/*.py"):
        assert path.parent.name == "tools" or "tools" not in {top for top, *_ in imports(path)}, (
            path
        )


def test_no_package_hides_a_public_name():
    assert not set(PACKAGES) & set(magdyn.__all__)


@pytest.mark.parametrize("name", magdyn.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(magdyn, name).__doc__
    assert f"magdyn.{name}" in (ROOT / "docs/python.md").read_text()
