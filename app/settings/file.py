"""A setting as a small file."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from ..support.documents import FilePart, read_document, read_file
from .declared import NAMES, Settings, from_text, names_for
from .locations import FILE_VARIABLE

FORMAT = "immp-settings 1"
LARGEST_FILE = 16_000


def write_settings(settings: Settings) -> str:
    lines = [f"format: {FORMAT}"]
    for name, text in settings._as_texts().items():
        is_plain = re.fullmatch(r"[\w.,+-]*", text)
        lines.append(f"{name}: {text if is_plain else json.dumps(text, ensure_ascii=False)}")
    return "".join(f"{line.rstrip()}\n" for line in lines)


def read_settings(data: bytes, file: str) -> Settings:
    fields = read_document(data, file, FORMAT, LARGEST_FILE).fields(("format", *NAMES))
    del fields["format"]
    return read_values(fields)


def read_values(fields: Mapping[str, FilePart]) -> Settings:
    """What is not given takes the model's default."""
    settings = Settings()
    for name in sorted(fields, key=lambda name: name != "model"):
        with fields[name].blamed():
            if name not in names_for(settings.model):
                raise ValueError(f"the {settings.model} model has no {name}")
            setattr(settings, name, from_text(name, fields[name].text(), settings.model))
    return settings


def served_settings() -> Settings:
    """Where this server's pages start."""
    path = os.environ.get(FILE_VARIABLE)
    return read_settings(read_file(Path(path), LARGEST_FILE), Path(path).name) if path else Settings()
