"""Check that the commands on a page of the manual print what the page shows.

A `console` block holds commands after "$ ", each followed by its output on a terminal 100 columns
wide, except that a message stays on one line. A `pycon` block holds a Python session. In both,
"..." stands for any text. They run in the order of the page, in a folder that holds a copy of
data/example under that name.

The commands are `invlib ...`, which may end in `| head -N`; `head -N FILE`; and `cd FOLDER`.
"""

import contextlib
import doctest
import io
import os
import re
import shlex
import shutil
from pathlib import Path
from unittest import mock

from invlib.cli import main
from invlib.resources import DATA

BLOCK = re.compile(r"^```(console|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.DONT_ACCEPT_BLANKLINE


class Stream(io.TextIOWrapper):
    """Standard output or error, which writes to `screen` and may claim to be a terminal."""

    def __init__(self, screen, terminal):
        super().__init__(screen, encoding="utf-8", newline="\n", write_through=True)
        self.terminal = terminal

    def isatty(self):
        return self.terminal

    def close(self):
        """Leave the screen open, since two streams share it."""


def invlib(arguments, lines=None):
    """What a terminal shows. With `lines`, standard output is piped to `head`."""
    screen, pipe = io.BytesIO(), io.BytesIO()
    out = Stream(screen, terminal=True) if lines is None else Stream(pipe, terminal=False)
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(Stream(screen, terminal=False)),
        mock.patch.dict(os.environ, COLUMNS="100"),
        contextlib.suppress(SystemExit),
    ):
        main(arguments, "invlib")
    return without_progress(screen.getvalue().decode()) + head(pipe.getvalue().decode(), lines)


def without_progress(text):
    """Without progress bars, and the notice that only the very first run gives."""
    return re.sub(r"[^\n]*\r|invlib: compiling kernels.*\n", "", text)


def head(text, lines):
    return "".join(text.splitlines(keepends=True)[:lines])


def run(command):
    match shlex.split(command):
        case ["invlib", *arguments, "|", "head", count]:
            return invlib(arguments, -int(count))
        case ["invlib", *arguments]:
            return invlib(arguments)
        case ["head", count, name]:
            return head(Path(name).read_text(encoding="utf-8"), -int(count))
        case ["cd", folder]:
            os.chdir(folder)
            return ""
    raise ValueError(f"cannot check the command {command!r}")


def console_differences(block):
    for step in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        printed = run(command)
        if not doctest.OutputChecker().check_output(shown.strip(), printed.strip(), FLAGS):
            yield f"$ {command}\nThe page shows:\n{shown}\nIt prints:\n{printed}"


def python_differences(block, names):
    session = doctest.DocTestParser().get_doctest(block, names, "the page", None, 0)
    failures = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    runner.run(session, out=failures.append, clear_globs=False)
    names.update(session.globs)
    return failures


def check_page(page, folder):
    """Run the page's blocks in the empty `folder`, and fail with every difference."""
    blocks = BLOCK.findall(Path(page).read_text(encoding="utf-8"))
    assert blocks, f"{page} has no console or pycon block"
    shutil.copytree(DATA / "example", folder / "data/example", copy_function=shutil.copyfile)
    differences, names = [], {}
    with contextlib.chdir(folder):
        for kind, block in blocks:
            if kind == "console":
                differences += console_differences(block)
            else:
                differences += python_differences(block, names)
    assert not differences, "\n".join(differences)
