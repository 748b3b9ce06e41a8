"""The image's health check: exits with 0 if the server that the environment describes answers."""

import os
import sys
from http.client import HTTPConnection, HTTPException


def _setting(name: str) -> str:
    return os.environ.get(name, "").strip()


def main() -> str | None:
    address = _setting("IMMP_ADDRESS")
    host = {"": "localhost", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    connection = HTTPConnection(host, int(_setting("IMMP_PORT") or 5006), timeout=8)
    try:
        connection.request("GET", f"/{_setting('IMMP_PREFIX').strip('/')}".rstrip("/") + "/health")
        status = connection.getresponse().status
    except (OSError, HTTPException) as error:
        return f"The server does not answer: {error}"
    return None if status == 200 else f"The server answers with status {status}."


if __name__ == "__main__":
    sys.exit(main())
