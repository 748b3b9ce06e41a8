"""Whether what a patch replaces is still there."""

import inspect
import logging
from importlib.metadata import version


class ChangedTargetError(ValueError):
    """A package has changed under a patch that the server must not run without."""


def missing(owner: object, *names: str) -> list[str]:
    """Those that are neither attributes of `owner`, nor set on its instances as they are made."""
    bases = owner.__mro__ if inspect.isclass(owner) else ()
    makers = [vars(base).get(maker) for base in bases for maker in ("__init__", "initialize")]
    known = {name for maker in makers if inspect.isfunction(maker) for name in maker.__code__.co_names}
    label = getattr(owner, "__name__", "")
    return [f"{label}.{name}" for name in names if not hasattr(owner, name) and name not in known]


def go_without(patch: str, cause: str) -> None:
    logging.getLogger("immp_app").warning("Running without %s, and so more slowly: %s", patch, cause)


def require(purpose: str, lacking: list[str]) -> None:
    if lacking:
        packages = ", ".join(f"{name} {version(name)}" for name in ("bokeh", "panel", "tornado"))
        raise ChangedTargetError(
            f"cannot {purpose}, as {', '.join(lacking)} is gone from {packages}: "
            "install the versions in constraints.txt"
        )
