"""Writing a file whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path


def write_atomically(path: Path, content: bytes, scratch: Path | None = None) -> None:
    """Leave ``path`` as it was or with the whole of ``content``, whatever happens meanwhile.

    A file that has this content already is not touched: on Windows it could not be replaced while
    a spreadsheet has it open. A file that is replaced keeps its permissions.
    """
    if path.is_file() and path.read_bytes() == content:
        return
    partial = (scratch or path.parent) / f".{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            if path.is_file():
                shutil.copymode(path, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)
