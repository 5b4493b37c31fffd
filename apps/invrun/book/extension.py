"""The Sphinx extension that makes links written for GitHub and JupyterLab work in the book."""

import inspect
import re
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.highlighting import lexer_classes
from sphinx.util.osutil import relative_uri

from invlib import resources
from invrun.book.sources import follow, page_name, shipped, shipped_file


def setup(app: Sphinx) -> None:
    linked: dict[str, Path] = {}

    def read(app: Sphinx, page: nodes.document) -> None:
        name = app.env.docname
        is_notebook = "/" not in name
        origin = f"notebooks/{name}" if is_notebook else name
        _add_anchors(page, is_notebook)
        for link in list(page.findall(nodes.reference)):
            _resolve(app, link, origin, linked)

    app.add_lexer("csv", lexer_classes["none"])  # GitHub knows this language, and Pygments does not
    app.connect("doctree-read", _find_images, priority=499)  # before Sphinx collects them
    app.connect("doctree-read", read, priority=501)  # after linkcode has added its links
    app.connect("html-collect-pages", lambda app: _listings(app, linked))
    app.connect("html-page-context", _add_explorer)


def _find_images(app: Sphinx, page: nodes.document) -> None:
    """Let a notebook show an image of the manual's."""
    for image in page.findall(nodes.image):
        if image["uri"].startswith("../docs/"):
            image["uri"] = image["uri"].removeprefix("..")


def _add_anchors(page: nodes.document, is_notebook: bool) -> None:
    """Give each heading the anchor that it has in JupyterLab, or else on GitHub."""
    seen: Counter[str] = Counter()
    for section in page.findall(nodes.section):
        title = section[0].astext()
        slug = (title if is_notebook else re.sub(r"[^\w\- ]", "", title.lower())).replace(" ", "-")
        anchor = f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1
        if anchor not in page.ids:
            section["ids"].append(anchor)


def _resolve(app: Sphinx, link: nodes.reference, origin: str, linked: dict[str, Path]) -> None:
    """Point a link at a page, or at the listing of a file. A dead one stays, to be reported."""
    url = urlsplit(link.get("refuri", ""))
    if url.scheme or url.netloc or not url.path:
        return
    target = follow(origin, unquote(url.path))
    if target.endswith((".ipynb", ".md")) and page_name(target) in app.env.found_docs:
        page = page_name(target)
    elif file := shipped_file(target):
        page = f"files/{target}"
        linked[target] = file
    else:
        # Tests and the like do not ship, so every copy of the book names them without a link.
        if resources.CHECKOUT is None or (resources.CHECKOUT / target).exists():
            link.replace_self(link.children)
        return
    address = relative_uri(app.env.docname, f"{page}.html")
    link["refuri"] = f"{address}#{url.fragment}".removesuffix("#")
    link["internal"] = True


def _listings(app: Sphinx, linked: dict[str, Path]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """A page for each file that is linked to, with GitHub's anchors for its lines."""
    highlight = app.builder.highlighter.highlight_block
    for name, path in sorted(linked.items()):
        language = "python" if path.suffix == ".py" else "text"
        text = highlight(
            path.read_text(encoding="utf-8", errors="replace"), language, linespans="L"
        )
        body = f"<h1>{name}</h1>{text}".replace('<span id="L-', '<span id="L')
        yield f"files/{name}", {"title": name, "body": body}, "page.html"


def _add_explorer(app: Sphinx, page: str, *_: object) -> None:
    if page == "docs/explorer":
        app.add_js_file("explorer.js", loading_method="defer")


def linkcode_resolve(domain: str, info: dict[str, str]) -> str | None:
    """Where an entry of the reference is defined, as a link from docs/."""
    try:
        entry = reduce(getattr, info["fullname"].split("."), import_module(info["module"]))
        path, line = Path(inspect.getfile(entry)).resolve(), inspect.getsourcelines(entry)[1]
    except (AttributeError, OSError, TypeError):  # a value, not a definition
        return None
    for top, folder in shipped().items():
        if path.is_relative_to(folder):
            return f"../{top}/{path.relative_to(folder).as_posix()}#L{line}"
    return None
