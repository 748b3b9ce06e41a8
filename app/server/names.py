"""The names under which browsers reach a server. Anyone can point another name at its address."""

import ipaddress
import os
import re
from urllib.parse import urlsplit

_NAME = re.compile(r"(?P<name>[a-z0-9*_.-]+?)\.?(?P<port>:\d{1,5})?")


def is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return False
    return True


def read_names(text: str) -> list[str]:
    """Names, or whole addresses as they are copied from a browser, spelled as a browser sends them."""
    names = []
    for given in text.replace(",", " ").split():
        try:
            host = urlsplit(given if "://" in given else f"//{given}").netloc.lower()
            # An IPv6 address needs no listing, and Bokeh's list cannot hold one.
            if host.count(":") > 1 and (is_address(host) or is_address(host.rpartition(":")[0])):
                continue
            name, colon, port = host.partition(":")
            found = _NAME.fullmatch(name.encode("idna").decode() + colon + port)
        except ValueError:
            found = None
        if not found:
            raise ValueError(f"must be a host name, with or without a port, not {given!r}")
        names.append(found["name"] + (found["port"] or ""))
    return names


def listed_names() -> list[str]:
    try:
        return read_names(os.environ.get("IMMP_HOST", ""))
    except ValueError as error:
        raise ValueError(f"IMMP_HOST {error}") from None
