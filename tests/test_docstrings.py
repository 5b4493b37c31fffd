"""Every public function, class and method documents its arguments and its result, with an example.

Public means what the book's reference shows: all that invlib and invplan export, the classes that
they return, and the methods of those. pytest runs the examples, as doctests.
"""

import inspect
import pkgutil
import re

import pytest

import invlib
import invplan
from invlib import resources

REFERENCE = (resources.APPS / "invrun/book/templates/reference.md").read_text(encoding="utf-8")


def methods(cls, only=None):
    """The public methods that a class defines itself."""
    for name, member in vars(cls).items():
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        if is_method and not name.startswith("_") and (not only or name in only):
            yield f"{cls.__name__}.{name}", getattr(cls, name)


def public():
    for package in invlib, invplan:
        for name in package.__all__:
            entry = getattr(package, name)
            if callable(entry):
                yield name, entry
            if inspect.isclass(entry):
                yield from methods(entry)
    for name, members in re.findall(r"autoclass:: ([\w.]+)\(\)\n +:members:(.*)", REFERENCE):
        yield from methods(pkgutil.resolve_name(name), re.findall(r"\w+", members))


def section(docstring, title):
    """The text under one heading of a NumPy-style docstring."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", docstring, re.M | re.S)
    return found[1] if found else ""


def faults(entry):
    docstring = inspect.getdoc(entry) or ""
    signature = inspect.signature(entry)
    arguments = set(signature.parameters) - {"self"}
    # An entry is a line of names, with or without a type, and an indented description below it.
    entries = re.findall(r"^(\S[^:\n]*).*\n +\S", section(docstring, "Parameters"), re.M)
    documented = set(re.findall(r"\w+", " ".join(entries)))
    found = [f"no entry for {name}" for name in sorted(arguments - documented)]
    found += [f"{name} is no argument" for name in sorted(documented - arguments)]
    returns = not inspect.isclass(entry) and signature.return_annotation not in (None, "None")
    if returns and not section(docstring, "Returns") + section(docstring, "Yields"):
        found.append("no Returns")
    if ">>>" not in section(docstring, "Examples"):
        found.append("no example")
    return found


PUBLIC = dict(public())


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_complete(name):
    assert faults(PUBLIC[name]) == []


def test_functions_classes_and_methods_are_all_checked():
    assert {"certify", "Problem", "State.quantile", "Simulation.summary", "advise"} <= set(PUBLIC)


def test_a_gap_would_be_seen():
    def order(level, position, pack):
        """The order.

        Parameters
        ----------
        level, stock : float
            In units.
        pack : float
        """

    assert faults(order) == [
        "no entry for pack",
        "no entry for position",
        "stock is no argument",
        "no Returns",
        "no example",
    ]
