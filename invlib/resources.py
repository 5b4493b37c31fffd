"""Where the notebooks, data and manual are: in an installed package, or beside it in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
CHECKOUT = None if (PACKAGE / "_notebooks").is_dir() else PACKAGE.parent

APPS = CHECKOUT / "apps" if CHECKOUT else PACKAGE.parent  # holds invplan and invrun
DATA = CHECKOUT / "data" if CHECKOUT else PACKAGE / "_data"
NOTEBOOKS = CHECKOUT / "notebooks" if CHECKOUT else PACKAGE / "_notebooks"
DOCS = CHECKOUT / "docs" if CHECKOUT else PACKAGE / "_docs"
