"""Where a lecturer's opening setting is, and the lesson files: ours, then theirs."""

import os
import re
from importlib.resources import files
from pathlib import Path

FILE_VARIABLE = "IMMP_SETTINGS"
FOLDER_VARIABLE = "IMMP_LESSONS"
_OWN_FOLDER = Path(str(files("immp_app.assets") / "lessons"))
# Notepad adds .txt to a name that it does not know.
_LESSON_FILE = re.compile(r"(?![._~#])(?:(\d+)[-_. ]+)?(.+)\.ya?ml(?:\.txt)?", re.IGNORECASE)


def lesson_files() -> dict[str, Path]:
    """Each lesson's file by its name. A lecturer's file replaces ours of the same name."""
    theirs = os.environ.get(FOLDER_VARIABLE)
    return files_in(_OWN_FOLDER) | (files_in(Path(theirs)) if theirs and Path(theirs).is_dir() else {})


def files_in(folder: Path) -> dict[str, Path]:
    """`2-My Filter.yaml` is the lesson `my-filter`, and comes second."""
    matches = [match for path in folder.iterdir() if (match := _LESSON_FILE.fullmatch(path.name))]
    found: dict[str, Path] = {}
    for match in sorted(matches, key=lambda match: (int(match[1] or 10**9), match[0].lower())):
        name = "-".join(match[2].lower().split())
        # Namesakes in one folder are told apart by their numbers.
        found[f"{name}-{match[1] or 0}" if name in found else name] = folder / match[0]
    return found
