"""Serve the dashboard at /app."""

import argparse
import sys
from pathlib import Path


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=_port, default=5006, help="default: 5006")
    parser.add_argument("--address", default="localhost", help="where to listen; default: this computer only")
    parser.add_argument("--prefix", default="", help="a path in front of /app, for use behind a proxy")
    parser.add_argument(
        "--allow-websocket-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="another name under which browsers reach the server; may be repeated",
    )
    parser.add_argument("--show", action="store_true", help="open a browser")
    parser.set_defaults(run=_serve)


def _port(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65535:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 65535, not {text!r}")
    return int(text)


def _serve(options: argparse.Namespace) -> int:
    import panel as pn

    own_names = [f"{host}:{options.port}" for host in ("localhost", "127.0.0.1")]
    try:
        pn.serve(
            {"app": str(Path(__file__).with_name("main.py"))},
            port=options.port,
            address=options.address,
            prefix=options.prefix,
            websocket_origin=own_names + options.allow_websocket_origin,
            show=options.show,
        )
    except OSError as error:
        print(
            f"immp serve: cannot listen on {options.address}:{options.port}: {error.strerror}",
            file=sys.stderr,
        )
        return 1
    return 0
