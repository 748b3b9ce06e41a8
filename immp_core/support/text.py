"""Text as people save it."""

import codecs
import re

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, errors: str = "strict") -> str:
    """With plain line ends, from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0), "utf-8")
    text = data.decode(next((name for mark, name in _MARKS if data.startswith(mark)), unmarked), errors)
    return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
