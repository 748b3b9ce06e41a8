"""The styles, scripts and formulas that go into the page."""

import html
import re
from functools import cache
from importlib.resources import files

from latex2mathml.converter import convert


def read(*paths: str) -> str:
    """The text of some asset files, joined. Scripts are joined so that they need no imports or routes."""
    return "\n".join(files("immp_app.assets").joinpath(path).read_text(encoding="utf-8") for path in paths)


@cache
def typeset(text: str) -> str:
    """Our own text as HTML, with `$…$` as MathML, which needs no script or web font."""
    parts = re.split(r"\$(.+?)\$", text)
    return "".join(convert(part) if index % 2 else html.escape(part) for index, part in enumerate(parts))
