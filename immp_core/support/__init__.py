"""Arrays, checks, clocks and files. What is listed here is shared with the app."""

from immp_core.support import clock
from immp_core.support.arrays import Floats
from immp_core.support.cores import processors
from immp_core.support.files import write_atomically

__all__ = ["Floats", "clock", "processors", "write_atomically"]
