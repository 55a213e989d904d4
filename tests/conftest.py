import os
import tempfile
from functools import cache

import pytest
from hypothesis import settings

from sae_core.runtime.parallel import tune_own_process

tune_own_process()
_KEPT = tempfile.TemporaryDirectory()  # never the work that the developer has kept
os.environ["SAE_WORKBENCH_KEEP_IN"] = _KEPT.name
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out the tests marked slow.")
    parser.addoption("--long", action="store_true", help="Also run the tests marked long.")


def pytest_collection_modifyitems(config, items):
    left_out = set() if config.getoption("--long") else {"long"}
    left_out |= {"slow", "long"} if config.getoption("--quick") else set()

    def is_wanted(item):
        return not any(mark.name in left_out for mark in item.iter_markers())

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)


@pytest.fixture
def census(tmp_path, monkeypatch):
    from tests.census_mock import MockCensus

    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with MockCensus(tmp_path) as server:
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def example():
    """A function from an example's name to its results."""
    from sae_core import load_analysis, run
    from sae_core.analysis.examples import example_path

    return cache(lambda name: run(load_analysis(example_path(name))))
