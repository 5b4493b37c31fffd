"""``python -m invlib`` is the ``invlib`` command."""

from invlib.cli import main

if __name__ == "__main__":
    main(prog_name="invlib")
