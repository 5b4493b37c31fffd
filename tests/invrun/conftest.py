from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import pytest

from invlib.study.measure import measure
from invrun import batch, workers

remembered = cache(measure)


@pytest.fixture
def computed(monkeypatch):
    """Lists the blocks that get computed: of 50 runs, in this process, and really so only once."""
    calls = []

    def listing(*arguments, **options):
        calls.append(arguments)
        return remembered(*arguments, **options)

    @contextmanager
    def here(jobs):
        with ThreadPoolExecutor(1) as executor:
            yield workers.Workers(executor, lambda: 1)

    monkeypatch.setattr(batch, "BLOCK_RUNS", 50)
    monkeypatch.setattr(batch, "measure", listing)
    monkeypatch.setattr(workers, "local", here)
    return calls


@pytest.fixture(scope="session")
def unbroken():
    """A small study, and its files when each lead time is measured in one piece."""
    study = batch.Study(runs=200, seed=3, scenarios=("corr-none",), certificates=False)
    cells = [(("corr-none", L), measure("corr-none", L, range(200), 3, False)) for L in (0, 4)]
    return study, batch.Results.from_runs(cells, 200, 3).files()
