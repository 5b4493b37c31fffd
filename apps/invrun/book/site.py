"""Building the book with Sphinx, finding its dead links, and writing it to a folder."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from html.parser import HTMLParser
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from invlib import resources
from invlib.study.results import Results
from invrun.book import sources
from invrun.errors import StudyError
from invrun.folder import Folder, NotOursError

FOLDER = "html/"
START = f"{FOLDER}{sources.INDEX}.html"

# What Sphinx and the theme write that no page loads.
_UNUSED = re.compile(r"\.map$|^\.buildinfo|^_static/locales/|^_static/.*\.html$")
_MATHJAX = "tex-svg-full.js"  # of the package's 24 MB, the one file that loads no other


@dataclass(frozen=True)
class Book:
    """The files of a site, by relative name, and a line for each warning and dead link."""

    files: dict[str, bytes]
    warnings: list[str]

    def write(self, folder: Folder) -> None:
        """Replace the folder's book with this one. Then raise if a file of the user's was left."""
        files = {FOLDER + name: content for name, content in self.files.items()}
        for name, content in files.items():
            with suppress(NotOursError):
                folder.write(name, content)
        folder.remove_all_but([*files, *(n for n in folder.names() if not n.startswith(FOLDER))])
        folder.require_free(files)


def build(notebooks: Iterable[Path], results: Results, scratch: Path) -> Book:
    """The book of these executed notebooks, the manual, and an explorer of these results."""
    with tempfile.TemporaryDirectory(dir=scratch.resolve()) as name:
        work = Path(name)
        sources.stage(sorted(notebooks), results, work / "pages")
        warnings = _sphinx(work)
        built = {p.relative_to(work / "html").as_posix(): p for p in work.glob("html/**/*")}
        files = {
            name: path.read_bytes()
            for name, path in sorted(built.items())
            if path.is_file() and not _UNUSED.search(name)
        }
    files[f"_static/{_MATHJAX}"] = _mathjax().read_bytes()
    return Book(files, warnings + dead_links(files))


def _sphinx(work: Path) -> list[str]:
    """Turn ``work/pages`` into ``work/html``, in a process of its own. Returns the warnings."""
    paths = [resources.CHECKOUT, os.environ.get("PYTHONPATH")]
    environment = {"PYTHONPATH": os.pathsep.join(map(str, filter(None, paths))), "PYTHONUTF8": "1"}
    options = ["--quiet", "--no-color", "--conf-dir", str(Path(__file__).parent)]
    done = subprocess.run(
        [sys.executable, "-m", "sphinx", *options, "--doctree-dir", "trees", "pages", "html"],
        cwd=work,
        env=os.environ | environment,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    messages = done.stderr.replace(f"{work / 'pages'}{os.sep}", "")
    if done.returncode:
        raise StudyError(f"Sphinx could not build the book:\n{messages.strip()}")
    return [line for line in messages.splitlines() if re.search("WARNING|ERROR|CRITICAL", line)]


def _mathjax() -> Path:
    package = find_spec("sphinx-mathjax-offline")
    if package is None or package.origin is None:
        raise StudyError("the book needs sphinx-mathjax-offline: install invlib again")
    return Path(package.origin).parent / "static" / "mathjax" / _MATHJAX


class _Page(HTMLParser):
    """The anchors of a page, where it links to, and what it loads."""

    def __init__(self, content: bytes) -> None:
        super().__init__()
        self.anchors = {"", "top"}  # browsers know these two
        self.links: set[str] = set()
        self.loads: set[str] = set()
        self.feed(content.decode())

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if name == "id":
                self.anchors.add(value or "")
            elif name in ("href", "src"):
                (self.links if tag == "a" else self.loads).add(value or "")


def dead_links(files: Mapping[str, bytes]) -> list[str]:
    """A line for each link to no file or anchor of the site, and for each load from outside it."""
    pages = {name: _Page(content) for name, content in files.items() if name.endswith(".html")}
    dead = []
    for name, page in pages.items():
        for link in sorted(page.links | page.loads):
            url = urlsplit(link)
            if url.scheme or url.netloc:
                if link in page.loads and url.scheme != "data":
                    dead.append(f"{name}: needs the network for {link}")
                continue
            target = sources.follow(name, unquote(url.path))
            if target not in files or (
                target in pages and unquote(url.fragment) not in pages[target].anchors
            ):
                dead.append(f"{name}: dead link to {link}")
    return dead
