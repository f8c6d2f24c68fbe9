"""What all tests share: seeded property tests, and the data that is not part of the project."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings
from surveys import Survey

from hpcq.parallel import signals
from hpcq.plan.recent import forget_plans

settings.register_profile("hpcq", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("hpcq")


@pytest.fixture(autouse=True)
def _no_plans_of_other_tests():
    """They may have been made while a constant was patched."""
    forget_plans()


@pytest.fixture(autouse=True)
def _no_signals_of_other_tests():
    """A command that a test calls in this process keeps its handlers, and any signal, until the process ends."""
    before = {number: signal.getsignal(number) for number in signals.STOP_SIGNALS}
    yield
    for number, handler in before.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)
    signals._arrivals.clear()


@pytest.fixture(scope="session")
def test_data():
    folder = os.environ.get("HPCQ_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the published data: set HPCQ_TEST_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture
def survey(tmp_path):
    folder = tmp_path / "my données"
    folder.mkdir()
    return Survey(folder)
