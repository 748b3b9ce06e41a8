"""The options of `immp serve` that name a lecturer's files."""

import argparse
import os
from pathlib import Path

from ..settings.locations import FILE_VARIABLE, FOLDER_VARIABLE


def declare_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--settings", metavar="FILE", help=f"a saved setting to start from [{FILE_VARIABLE}]")
    parser.add_argument("--lessons", metavar="DIR", help=f"a folder of your own lessons [{FOLDER_VARIABLE}]")


def adopt_files(options: argparse.Namespace) -> None:
    """Pass the files on to the pages, by the environment. A fault in one is a ValueError."""
    for variable, given in ((FOLDER_VARIABLE, options.lessons), (FILE_VARIABLE, options.settings)):
        if given:
            os.environ[variable] = str(Path(given).resolve())
    # Imported late, since they load the whole library.
    if folder := os.environ.get(FOLDER_VARIABLE):
        from ..lessons.lesson import check_folder

        check_folder(Path(folder))
    if os.environ.get(FILE_VARIABLE):
        from ..settings.file import served_settings

        served_settings()
