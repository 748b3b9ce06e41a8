"""Every sampler benchmark beside its peers, in one run: `python -m benchmarks`."""

import os
import platform

import numba
from llvmlite.binding import get_host_cpu_name

from benchmarks import chain, curved

print(
    f"{os.cpu_count()} × {get_host_cpu_name()}, Python {platform.python_version()}, Numba {numba.__version__}\n"
)
chain.main()
print()
curved.main()
