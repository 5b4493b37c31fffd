"""The notebooks and the manual as one site, which works from disk with no network.

`sources` prepares the pages, Sphinx builds them with `conf` and `extension`, and `site` checks and
writes the result. ``python -m invrun.book`` builds it from the committed notebooks.
"""
