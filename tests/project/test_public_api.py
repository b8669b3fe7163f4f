"""The public names are described in full, and whatever a release had still works."""

import ast
import importlib
import inspect
import json
import pickle
import re
import shutil
import textwrap

import pytest
from helpers import ROOT
from released import interface

import obikmer

FIXTURES = ROOT / "tests" / "fixtures"
RELEASES = ["1.0", "1.1"]
PATHS = {"path", "inputs", "output", "assembly", "references"}


def definition(thing):
    """The source is read, because a dataclass without a docstring is given one."""
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def section(docstring, title):
    """The names that a section such as `Args:` describes, or None if there is no such section."""
    found = re.search(rf"(?ms)^{title}:\n(.*?)(?=^\S|\Z)", docstring)
    return found and set(re.findall(r"(?m)^    (\w+): \S", found[1]))


def omissions(thing):
    """What the docstring of a function or a class fails to describe."""
    node = definition(thing)
    docstring = ast.get_docstring(node) or ""
    missing = set() if docstring else {"a docstring"}
    function = thing
    if inspect.isclass(thing):
        fields = set(getattr(thing, "__dataclass_fields__", getattr(thing, "__struct_fields__", ())))
        missing |= {name for name in fields if not name.startswith("_")} - (section(docstring, "Attributes") or set())
        function = None if fields or not inspect.isfunction(thing.__init__) else thing.__init__
    if function is None:
        return missing
    signature = inspect.signature(function)
    arguments = set(signature.parameters) - {"self", "cls"}
    missing |= arguments ^ (section(docstring, "Args") or set())
    if signature.return_annotation is not None and section(docstring, "Returns") is None:
        missing.add("the result")
    raises = (node.exc for node in ast.walk(definition(function)) if isinstance(node, ast.Raise))
    errors = {error.func.id for error in raises if isinstance(error, ast.Call) and isinstance(error.func, ast.Name)}
    errors = {name for name in errors if name.endswith("Error")}
    described = section(docstring, "Raises") or set()
    return missing | (errors - described) | ({"its errors"} if arguments & PATHS and not described else set())


def members(cls):
    """The public methods and properties that we wrote. An override is described where the method is first defined."""
    for name in dir(cls):
        owners = [base for base in cls.__mro__ if name in vars(base) and base.__module__.startswith("obikmer")]
        if owners and not name.startswith("_"):
            yield name, vars(owners[-1])[name]


def test_omissions_are_found():
    def example(path, size) -> int:
        """Do something.

        Args:
            path: where.
            gone: an argument that it once had.
        """
        raise ValueError(path, size)

    assert omissions(example) == {"size", "gone", "the result", "ValueError", "its errors"}


@pytest.mark.parametrize("name", obikmer.__all__)
def test_a_public_name_describes_its_arguments_results_and_errors(name):
    thing = getattr(obikmer, name)
    found = {name: omissions(thing)}
    for member_name, member in members(thing) if inspect.isclass(thing) else ():
        if isinstance(member, property):
            found[member_name] = set() if member.__doc__ else {"a docstring"}
        elif inspect.isfunction(function := getattr(member, "__func__", member)):
            found[member_name] = omissions(function)
    assert {where: missing for where, missing in found.items() if missing} == {}


@pytest.mark.parametrize("name", obikmer.__all__)
def test_a_public_name_is_in_the_guide(name):
    guide = "".join((ROOT / "docs" / page).read_text() for page in ("library.md", "embedding.md"))
    assert re.search(rf"`(obikmer\.)?{name}[`(.]", guide)


@pytest.mark.parametrize("release", RELEASES)
def test_whatever_a_release_had_is_still_there(release):
    """An argument keeps its name and its position, and one that was optional stays so. A new one is optional."""
    now = interface(obikmer, importlib.import_module)
    released = json.loads((FIXTURES / f"interface_{release}.json").read_text())
    assert set(released) - set(now) == set()
    for name, arguments in released.items():
        by_position = [argument.rstrip("?") for argument in arguments if not argument.startswith(("=", "-"))]
        assert [argument.rstrip("?") for argument in now[name]][: len(by_position)] == by_position, name
        known = {argument.strip("=?") for argument in arguments}
        assert known <= {argument.strip("=?") for argument in now[name]}, name
        required = {argument.strip("=") for argument in now[name] if not argument.endswith("?")}
        assert required <= {argument.strip("=") for argument in arguments}, name


def test_the_pickles_of_release_1_1_load():
    shutil.copytree(next((FIXTURES / "format2").rglob("metadata.toml")).parent, "idx")
    index, *others = pickle.loads((FIXTURES / "objects_1.1.pickle").read_bytes())
    assert len(index) == len(obikmer.Index("idx")) > 0 and index.distances().labels == index.labels
    assert len(others) >= 18 and all(type(other) is getattr(obikmer, type(other).__name__) for other in others)
    assert all(map(repr, others))
    assert all(len(other.to_frame().columns) for other in others if hasattr(other, "to_frame"))
