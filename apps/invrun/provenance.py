"""Which code made a number: checksums of the sources, and the versions of the libraries.

A stored result is current if its checksum is that of today's code. The checksum is taken of the
syntax trees, so comments, docstrings and layout can change without making a result stale.
"""

import ast
import hashlib
import json
import platform
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

from invlib import resources

_NUMERICAL = ("numpy", "scipy", "numba")
_PRESENTING = ("pandas", "matplotlib", "papermill", "sphinx")


class DifferentCodeError(ValueError):
    """A worker would not compute the same numbers as this process."""


def versions() -> dict[str, str]:
    """The versions of Python, of invlib and of the libraries that shape its results."""
    libraries = {name: version(name) for name in ("invlib", *_NUMERICAL, *_PRESENTING)}
    return {"python": platform.python_version()} | libraries


@cache
def numerical_code(module: str = "measure") -> dict[str, str]:
    """The code and libraries behind a module of invlib.study, as this process first found them."""
    sources = imported_by(resources.PACKAGE / "study" / f"{module}.py", resources.PACKAGE)
    return {"sources": checksum_code(sources, resources.PACKAGE)} | {
        name: version(name) for name in _NUMERICAL
    }


def require_same(ours: Mapping[str, str], theirs: Mapping[str, str], who: str) -> None:
    """Raise, naming each difference, unless ``theirs`` describes the same numerical code."""
    if theirs == ours:
        return
    differing = [key for key in ours if theirs.get(key) != ours[key]]
    detail = "; ".join(f"{key} {theirs.get(key)}, not {ours[key]}" for key in differing)
    raise DifferentCodeError(
        f"{who} has different numerical code ({detail}). Give it the same invlib and libraries, "
        "and restart it"
    )


def checksum(value: object) -> str:
    """A short checksum of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def checksum_files(paths: Iterable[Path], root: Path) -> str:
    """A checksum of names and contents, the same wherever ``root`` is and however lines end."""
    contents = {}
    for path in paths:
        content = path.read_bytes().replace(b"\r\n", b"\n")
        contents[path.relative_to(root).as_posix()] = hashlib.sha256(content).hexdigest()
    return checksum(contents)


def checksum_code(paths: Iterable[Path], root: Path) -> str:
    """A checksum of the names of Python files and of what they do."""
    trees = {path.relative_to(root).as_posix(): ast.parse(path.read_bytes()) for path in paths}
    return checksum({name: _outline(tree) for name, tree in trees.items()})


def _outline(node: object) -> object:
    """A syntax tree as lists and dictionaries, without its docstrings.

    Empty fields are left out. Newer versions of Python add such fields, so `ast.dump` would give
    another checksum under each version.
    """
    if isinstance(node, list):
        return [_outline(child) for child in node if not _is_docstring(child)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.AST):
        fields = {name: _outline(value) for name, value in ast.iter_fields(node)}
        filled = {name: value for name, value in fields.items() if value not in (None, [])}
        return [type(node).__name__, filled]
    return node


def _is_docstring(node: object) -> bool:
    """Whether this is a statement that is only a string, and so does nothing."""
    return (
        isinstance(node, ast.Expr)
        and isinstance(node.value, ast.Constant)
        and isinstance(node.value.value, str)
    )


def imported_by(module: Path, package: Path) -> set[Path]:
    """A module, and every module of its package that it imports, directly or not."""
    found: set[Path] = set()
    waiting = [module]
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            waiting += [source for source in _imports(path, package) if package in source.parents]
    return found


def _imports(path: Path, package: Path) -> Iterator[Path]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _source(package.parent.joinpath(*alias.name.split(".")))
        elif isinstance(node, ast.ImportFrom):
            start = path.parents[node.level - 1] if node.level else package.parent
            origin = start.joinpath(*(node.module or "").split("."))
            for alias in node.names:  # the name is a module, or something in one
                yield from _source(origin / alias.name) or _source(origin)


def _source(module: Path) -> list[Path]:
    """The file that defines a module, if any. Case counts, even where file names ignore it."""
    candidates = (module.with_name(f"{module.name}.py"), module / "__init__.py")
    return [
        path
        for path in candidates
        if path.is_file() and path.name in {entry.name for entry in path.parent.iterdir()}
    ]
