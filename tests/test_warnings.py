"""The page of warnings quotes every warning, and nothing that the package no longer says."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
QUOTES = re.findall("“(.*?)”", (ROOT / "docs/warnings.md").read_text(encoding="utf-8"))
# These give the message of a fit, of a finding or of another warning.
RELAYS = {"note", "message", "found.message", "'\\n'.join(lines)"}


@cache
def modules():
    paths = sorted((ROOT / "gibbsnb").rglob("*.py"))
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def words(node):
    strings = (own.value for own in ast.walk(node) if isinstance(own, ast.Constant))
    return "|".join(own for own in strings if isinstance(own, str))


def calls(tree, name):
    found = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [own for own in found if getattr(own.func, "id", getattr(own.func, "attr", "")) == name]


@cache
def constants():
    bodies = [node for tree in modules().values() for node in tree.body]
    return [node for node in bodies if isinstance(node, ast.Assign)]


def text_of(message, tree):
    """Its own words, and those of the variables that it is made from."""
    names = {node.id for node in ast.walk(message) if isinstance(node, ast.Name)}
    own = [node for node in ast.walk(tree) if isinstance(node, ast.Assign)]
    named = [node for node in own + constants() if ast.unparse(node.targets[0]) in names]
    return "|".join(map(words, [message, *named]))


def unquoted(tree):
    messages = [call.args[0] for call in calls(tree, "warn")]
    if joined := [own for own in messages if ast.unparse(own) == "' '.join(notes)"]:
        messages.remove(*joined)
        messages += [own.args[0] for own in calls(tree, "append") if "notes" in ast.dump(own.func)]
    texts = {ast.unparse(own): words(own) for own in messages}
    short = [own for own in messages if len(words(own)) < 40]
    texts |= {ast.unparse(own): text_of(own, tree) for own in short}
    missing = (code for code, text in texts.items() if not any(own in text for own in QUOTES))
    return sorted(set(missing) - RELAYS)


def test_every_warning_is_on_the_page():
    assert sum(len(calls(tree, "warn")) for tree in modules().values()) > 150
    assert [code for tree in modules().values() for code in unquoted(tree)] == []
    assert unquoted(ast.parse("warn(f'Neuron {name} does something new.')"))


def test_every_quote_is_in_the_package():
    said = "|".join(map(words, modules().values()))
    assert [quote for quote in QUOTES if quote not in said] == []
