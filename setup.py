"""Stops an install, with the reason, where pip would otherwise try to build Numba against LLVM.

The project itself is described in pyproject.toml.
"""

import os
import sys
from collections.abc import Collection

from packaging.tags import platform_tags
from setuptools import setup

# The platforms of the Numba wheels that constraints.txt names, each with its first and last Python.
WHEELS = {
    "manylinux_2_27_x86_64": ("Linux with glibc 2.27 or later on x86-64", 11, 15),
    "manylinux_2_27_aarch64": ("the same on ARM64", 11, 15),
    "macosx_12_0_arm64": ("macOS 12 or later on Apple silicon", 11, 15),
    "macosx_10_15_x86_64": ("macOS 10.15 or later on Intel", 11, 13),
    "win_amd64": ("64-bit Windows on x86-64", 11, 15),
    "win_arm64": ("Windows on ARM64", 12, 14),
}


def objection(platforms: Collection[str], implementation: str, minor: int) -> str | None:
    if implementation == "cpython" and any(
        tag in platforms and first <= minor <= last for tag, (_, first, last) in WHEELS.items()
    ):
        return None
    choices = "".join(
        f"  {name}, with CPython 3.{first} to 3.{last}\n" for name, first, last in WHEELS.values()
    )
    return (
        f"IMMP Explorer needs Numba, which has no wheel for {implementation} 3.{minor} on "
        f"{next(iter(platforms))}. There are wheels for\n{choices}"
        "Use one of those, or the Docker image (docs/hosting.md). If you have Numba from elsewhere, such as "
        "conda, set SKIP_WHEEL_CHECK=1 and leave out `-c constraints.txt`."
    )


if __name__ == "__main__":
    reason = objection(list(platform_tags()), sys.implementation.name, sys.version_info.minor)
    if reason and not os.environ.get("SKIP_WHEEL_CHECK"):
        sys.exit(reason)
    setup()
