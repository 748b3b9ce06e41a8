"""Settings shared by all tests."""

import signal

import pytest
from hypothesis import settings

# The first example of a property may compile a kernel, so there is no deadline.
settings.register_profile("immp", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("immp")

# A shell starts a background job with SIGINT ignored, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """A machine that stalls can outlast a live server's time limits. The summary lists each second try."""
    for item in items:
        if item.path.parent.name in ("browser", "hosting"):
            item.add_marker(pytest.mark.flaky(reruns=1))
