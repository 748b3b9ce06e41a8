"""How much of a server its visitors' studies and auto-tuning may take. `immp study` has no such limits."""

import os

# Worker processes. Auto-tuning has its own, so that it never waits for a long study.
STUDY_WORKERS = min(max((os.cpu_count() or 1) // 2, 1), 4)
TUNING_WORKERS = 1
# Jobs of each kind that may wait for a worker. A page has at most one of each.
MOST_WAITING = 16

# A study is refused at once if its estimated cost passes any of these.
MOST_STUDY_SECONDS = 600
MOST_STUDY_MEGABYTES = 250
MOST_STUDY_PARTS = 3000

# A job that runs longer is stopped.
STUDY_TIMEOUT_SECONDS = 1800
TUNING_TIMEOUT_SECONDS = 180

# A worker with nothing to do leaves after this long.
IDLE_SECONDS = 300
NICENESS = 5
