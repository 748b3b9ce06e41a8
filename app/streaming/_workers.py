"""The threads that all pages share. Each page queues one job at a time, so they take turns."""

import os
from concurrent.futures import ThreadPoolExecutor

_CORES = os.cpu_count() or 1

# More threads than cores, so that a page waiting for a kernel to compile holds up no other.
FRAMES = ThreadPoolExecutor(_CORES + 2, thread_name_prefix="immp-frames")
SURVEYS = ThreadPoolExecutor(max(1, _CORES - 1), thread_name_prefix="immp-surveys")
