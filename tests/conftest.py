"""Settings shared by all tests."""

import os
import signal

from hypothesis import settings

# The first example of a property may compile a kernel, so there is no deadline.
settings.register_profile("immp", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("immp")

# Or each server and notebook that met a cold cache would go on to compile all models.
os.environ["IMMP_COMPILE_AHEAD"] = "0"

# A shell starts a background job with SIGINT ignored, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
