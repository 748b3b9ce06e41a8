"""Serve the dashboard at /app. Limits and the number of processes are set by IMMP_* variables."""

import argparse
import os
import re
import sys
from urllib.parse import urlsplit

from ._limits import limits
from .sharing._options import adopt_files, declare_files

_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
_HOST = re.compile(r"\*|[a-z0-9*_.-]+(:\d{1,5})?")


def declare(parser: argparse.ArgumentParser) -> None:
    def option(flag: str, variable: str, default: str, help: str, **more: object) -> None:
        given = os.environ.get(variable, "").strip()
        parser.add_argument(flag, default=given or default, help=f"{help} [{variable}]", **more)  # type: ignore[arg-type]

    option("--port", "IMMP_PORT", "5006", "default: 5006", type=_port)
    option("--address", "IMMP_ADDRESS", "localhost", "where to listen; default: this computer only")
    option("--prefix", "IMMP_PREFIX", "", "a path in front of /app, for use behind a proxy", type=_prefix)
    parser.add_argument(
        "--allow-websocket-origin",
        action="append",
        default=[],
        type=_host,
        metavar="HOST[:PORT]",
        help="a name under which browsers reach the server; may be repeated [IMMP_HOST, with commas]",
    )
    parser.add_argument("--warm", action="store_true", help="compile every kernel before listening")
    parser.add_argument("--show", action="store_true", help="open a browser")
    declare_files(parser)
    parser.set_defaults(run=_serve)


def _port(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65535:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 65535, not {text!r}")
    return int(text)


def _prefix(text: str) -> str:
    if not _PREFIX.fullmatch(prefix := f"/{text.strip('/')}".rstrip("/")):
        raise argparse.ArgumentTypeError(f"must be a path such as /physics/immp, not {text!r}")
    return prefix


def _host(text: str) -> str:
    """A name, or a whole address as it is copied from a browser."""
    host = text.strip().lower()
    if not _HOST.fullmatch(host := urlsplit(host).netloc if "://" in host else host.partition("/")[0]):
        raise argparse.ArgumentTypeError(f"must be a host name, with or without a port, not {text!r}")
    return host


def _serve(options: argparse.Namespace) -> int:
    try:
        limits()
        adopt_files(options)
        hosts = [_host(text) for text in os.environ.get("IMMP_HOST", "").replace(",", " ").split()]
    except argparse.ArgumentTypeError as error:
        return _refuse(f"IMMP_HOST {error}")
    except ValueError as error:
        return _refuse(str(error))
    if limits().processes > 1 and not hasattr(os, "fork"):
        return _refuse("IMMP_PROCESSES must be 1 on this system")

    from .hosting._processes import exit_on_signals

    exit_on_signals()
    from .hosting._server import serve

    try:
        serve(
            options.address,
            options.port,
            options.prefix,
            hosts + options.allow_websocket_origin,
            warm=options.warm,
            show=options.show,
        )
    except OSError as error:
        return _refuse(f"cannot listen on {options.address}:{options.port}: {error.strerror}")
    return 0


def _refuse(reason: str) -> int:
    print(f"immp serve: {reason}", file=sys.stderr)
    return 1
