"""How a study ends when it cannot go on: with one message, and a status that tells the kind."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import click

_RESUME = "Finished work is saved: the same command resumes."


class StudyError(RuntimeError):
    """The study could not finish, through no fault in its input."""


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with one message: status 2 for bad input, 1 for a failure, 130 when interrupted."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except ValueError as error:
        stop(f"Error: {error}", 2)
    except (StudyError, OSError) as error:
        stop(f"Error: {error}\n{_RESUME}", 1)
    except KeyboardInterrupt:
        stop(f"Interrupted. {_RESUME}", 130)
    finally:
        signal.signal(signal.SIGTERM, before)


def stop(message: str, status: int) -> NoReturn:
    """Print a message to standard error, and exit."""
    click.echo(message, err=True)
    sys.exit(status)
