"""Settings shared by all tests."""

from hypothesis import settings

# The first example of a property may compile a kernel, so there is no deadline.
settings.register_profile("immp", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("immp")
