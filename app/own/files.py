"""The host's model files. Only a worker process runs one; the server reads no more than its syntax."""

import os
import re
import sys
import types
from functools import cache
from pathlib import Path

import immp_core as immp

from ..catalog import CATALOG
from ..support.documents import decode, fault, read_file

VARIABLE = "IMMP_MODELS"
MOST_FILES = 16
_LARGEST_FILE = 10_000_000
_BUILT_IN = frozenset(CATALOG)


def listed_files() -> dict[str, Path]:
    """Those in the variable, by their names in links. A fault in one is a ValueError."""
    found: dict[str, Path] = {}
    for path in (path for given in os.environ.get(VARIABLE, "").split(os.pathsep) for path in _paths(given)):
        name = re.sub(r"[^\w-]+", "-", path.stem.lower())
        if name in _BUILT_IN or found.setdefault(name, path) != path:
            raise ValueError(f"{path.name}: another model has the name {name}; rename the file")
        _compiled(path)
    if len(found) > MOST_FILES:
        raise ValueError(f"{VARIABLE} may name at most {MOST_FILES} files, not {len(found)}")
    return found


def _paths(given: str) -> list[Path]:
    """A file, the Python files of a folder, or several of these with commas between them."""
    if not (text := given.strip().strip('"')):
        return []
    if (path := Path(text).expanduser().resolve()).is_dir():
        return sorted(x for x in path.iterdir() if x.suffix.lower() == ".py" and x.name[0] not in "._")
    return (
        [path] if path.exists() or "," not in text else [x for part in text.split(",") for x in _paths(part)]
    )


def _compiled(path: Path) -> types.CodeType:
    text = decode(read_file(path, _LARGEST_FILE), path.name)
    try:
        return compile(text, str(path), "exec", dont_inherit=True)
    except SyntaxError as error:
        raise fault(path.name, error.lineno or 1, error.msg) from None


@cache
def load(path: Path) -> immp.Model:
    """Run the file as a module, which may import its neighbours, and take its `model`."""
    module = types.ModuleType(f"immp_model_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.append(str(path.parent))
    exec(_compiled(path), vars(module))
    if not isinstance(model := getattr(module, "model", None), immp.Model):
        found = "it has no such name" if model is None else f"not a {type(model).__name__}"
        raise ValueError(f"{path.name} must set `model` to a model, such as immp.FunctionModel(…): {found}")
    return model
