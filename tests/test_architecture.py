"""The rules of docs/architecture.md: the layers, and what is private."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import gibbsnb as gb

PACKAGE = Path(__file__).parents[1] / "gibbsnb"
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
LAYERS = [
    "support",
    "kernels",
    "observables",
    "rasters",
    "potentials",
    "engines",
    "measures",
    "drives",
    "fitting networks",
    "spikes",
    "connections",
    "analysis plasticity",
    "io datasets",
    "plot extend course",
    "reports",
    "widgets",
    "cli",
    "__init__ __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
# What Python and other libraries spell with an underscore: named tuples, `sys`, `quantities`,
# numba's cache and the kinds of Spike2's channels in neo.
FOREIGN = {
    "_asdict",
    "_fields",
    "_replace",
    "_getframe",
    "_dimensionality",
    "_cache",
    "_channel_infos",
}


def imported(module, nodes):
    """The package's modules that these statements import."""
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                options = (
                    (*base, alias.name),
                    (*base, alias.name, "__init__"),
                    base,
                    (*base, "__init__"),
                )
                yield next(option for option in options if option in TREES)


def at_the_top(tree):
    """A module's own statements, with those that only a type checker reads."""
    return [
        each for node in tree.body for each in (node.body if isinstance(node, ast.If) else [node])
    ]


def is_private(name):
    """Not `__dunder__`, nor a hook of IPython or numba, such as `_repr_html_`."""
    return name.startswith("_") and not name.endswith("_")


def defined(tree):
    """The private names that some code defines, or sets on `self`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            name = node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            name = node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            name = node.attr if ast.unparse(node.value) == "self" else ""
        else:
            continue
        if is_private(name):
            yield name


def insides_of_public_classes():
    """Their private attributes, which the package may unwrap and users may not."""
    spaces = gb, gb.drives, gb.extend, gb.plasticity
    public = [getattr(space, name) for space in spaces for name in space.__all__]
    names = {base.__name__ for kind in public if isinstance(kind, type) for base in kind.__mro__}
    for tree in TREES.values():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and node.name in names:
                yield from defined(node)


INSIDES = set(insides_of_public_classes())


def trespasses(tree):
    own = {*defined(tree), *FOREIGN, *INSIDES}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if is_private(alias.name))


def test_imports_run_one_way():
    for module, tree in TREES.items():
        for target in imported(module, ast.walk(tree)):
            assert LEVEL[target[0]] <= LEVEL[module[0]], (module, target)
        banned = "xarray" if module[0] == "kernels" else "numba"
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert banned not in ast.unparse(node), module


def test_no_modules_import_each_other():
    graph = {module: set(imported(module, at_the_top(tree))) for module, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_no_module_is_private_or_uses_anothers_private_names():
    assert not [module for module in TREES if any(map(is_private, module))]
    assert not {module: names for module, tree in TREES.items() if (names := set(trespasses(tree)))}


def test_the_floors_of_plain_arrays_take_no_model_or_network():
    for module, tree in TREES.items():
        if LEVEL["observables"] != LEVEL[module[0]] < LEVEL["measures"]:
            assert not set(attributes(tree)) & INSIDES - {*defined(tree), "_terms"}, module


def attributes(tree):
    return (node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute))


def test_no_function_only_hands_out_a_private_attribute():
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.FunctionDef) and isinstance(last := node.body[-1], ast.Return):
                alone = len(node.body) == 1 + bool(ast.get_docstring(node))
                assert not (alone and is_private(getattr(last.value, "attr", ""))), module


@pytest.mark.parametrize("code", ["bar._done", "from .gibbs import _exp", "bar._done = 1"])
def test_the_rule_sees_a_trespass(code):
    assert list(trespasses(ast.parse(code)))
