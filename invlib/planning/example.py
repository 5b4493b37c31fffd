"""``python -m invlib.planning.example FOLDER`` is ``python -m invplan.example FOLDER``."""

from invplan.example import *  # noqa: F403
from invplan.example import main

if __name__ == "__main__":
    main()
