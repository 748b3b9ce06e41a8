"""Reads the messages of app/frames/frame.py."""

import json
import struct


def split(message):
    """Each frame's header, and where its arrays start."""
    start = 0
    while start < len(message):
        (length,) = struct.unpack_from("<I", message, start)
        body = start + 4 + length
        header = json.loads(message[start + 4 : body])
        start = body + header["next"][0] if "next" in header else len(message)
        yield header, body
