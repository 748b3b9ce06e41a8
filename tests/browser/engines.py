"""Debian's Firefox and WebKit, which Playwright cannot drive: it needs its own builds of them.

Both take WebDriver's commands: Firefox over its Marionette socket, and WebKit over HTTP.
"""

import json
import os
import socket
import tempfile
from base64 import b64decode
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import psutil

from tests.browser.harness import PATIENCE, free_port, until

# Each command's name in Marionette, and its method and path in WebDriver.
_COMMANDS = {
    "go": ("Navigate", "POST", "url"),
    "run": ("ExecuteScript", "POST", "execute/sync"),
    "act": ("PerformActions", "POST", "actions"),
    "resize": ("SetWindowRect", "POST", "window/rect"),
    "screenshot": ("TakeScreenshot", "GET", "screenshot"),
}
# Selectors do not cross shadow roots, and every component has one.
_PRELUDE = """
const all = (selector, root = document) => [
    ...root.querySelectorAll(selector),
    ...[...root.querySelectorAll("*")].flatMap((part) => part.shadowRoot ?? [])
        .flatMap((inner) => all(selector, inner)),
]
const one = (selector, text = "") =>
    all(selector).find((part) => part.textContent.includes(text) && part.checkVisibility())
const named = (name) => Bokeh.documents[0].get_model_by_name(name)
"""
# Offline mode leaves only the loopback address; the rest keeps Firefox from trying others.
_QUIET_FIREFOX = {
    "network.manage-offline-status": False,
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.proxy.type": 0,
    "app.normandy.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "browser.newtabpage.enabled": False,
    "browser.startup.page": 0,
}


class Engine:
    """One window. Scripts are expressions, and may use `all`, `one` and `named` from the prelude."""

    def __init__(self, command):
        self._command = command

    def go(self, url):
        self._command("go", url=url)

    def run(self, expression, *arguments):
        return self._command("run", script=f"{_PRELUDE}\nreturn ({expression})", args=arguments)

    def until(self, expression, *arguments, seconds=PATIENCE):
        return until(lambda: self.run(expression, *arguments), expression, seconds)

    def box(self, selector, text=""):
        return self.until("one(...arguments)?.getBoundingClientRect().toJSON()", selector, text)

    def drag(self, *points):
        first, *rest = ({"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in points)
        steps = [first, {"type": "pointerDown", "button": 0}, *rest, {"type": "pointerUp", "button": 0}]
        self._command("act", actions=[{"type": "pointer", "id": "mouse", "actions": steps}])

    def click(self, selector, text=""):
        box = self.box(selector, text)
        self.drag((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))

    def resize(self, width, height):
        self._command("resize", width=width, height=height)

    def screenshot(self):
        return b64decode(self._command("screenshot", full=False))


@contextmanager
def _running(command, home, **options):
    """A process with a home of its own. It ends with all its children."""
    kept = {name: text for name, text in os.environ.items() if not name.startswith("XDG_")}
    env = {**kept, "HOME": home, **options.pop("env", {})}
    with (Path(home) / "log").open("a") as log:
        process = psutil.Popen(command, env=env, stdout=log, stderr=log, **options)
    try:
        yield process
    finally:
        family = [*process.children(recursive=True), process] if process.poll() is None else []
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.terminate()
        for member in psutil.wait_procs(family, timeout=3)[1]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


def _wait_for_port(port, process, home):
    def is_listening():
        assert process.poll() is None, f"the browser stopped:\n{(Path(home) / 'log').read_text()}"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    until(is_listening, "the browser's driver", PATIENCE)


@contextmanager
def firefox():
    port = free_port()
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        preferences = {**_QUIET_FIREFOX, "marionette.port": port}
        lines = (
            f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in preferences.items()
        )
        (Path(home) / "user.js").write_text("\n".join(lines))
        flags = ["--headless", "--marionette", "--offline", "--no-remote", "--profile", home]
        _wait_for_port(port, stack.enter_context(_running(["firefox-esr", *flags], home)), home)
        connection = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
        stream = stack.enter_context(connection.makefile("rb"))

        def receive():
            length = b""
            while (byte := stream.read(1)) != b":":
                assert byte, "Firefox closed the connection"
                length += byte
            return json.loads(stream.read(int(length)))

        def call(name, parameters):
            message = json.dumps([0, 0, f"WebDriver:{name}", parameters]).encode()
            connection.sendall(b"%d:%b" % (len(message), message))
            *_, error, result = receive()
            assert not error, error
            return result.get("value")

        receive()
        call("NewSession", {})
        yield Engine(lambda name, **parameters: call(_COMMANDS[name][0], parameters))


@contextmanager
def webkit():
    port = free_port()
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        # Xvfb takes a free display, and writes its number when it is ready.
        reading, writing = os.pipe()
        screen = ["Xvfb", "-displayfd", str(writing), "-screen", "0", "1400x900x24", "-nolisten", "tcp"]
        stack.enter_context(_running(screen, home, pass_fds=[writing]))
        os.close(writing)
        with os.fdopen(reading) as pipe:
            display = pipe.readline().strip()
        assert display, f"Xvfb stopped:\n{(Path(home) / 'log').read_text()}"
        # No desktop whose services it might ask.
        env = {
            "DISPLAY": f":{display}",
            "GDK_BACKEND": "x11",
            "NO_AT_BRIDGE": "1",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "GIO_USE_PROXY_RESOLVER": "dummy",
        }
        driver = _running(["WebKitWebDriver", "--host=127.0.0.1", f"--port={port}"], home, env=env)
        _wait_for_port(port, stack.enter_context(driver), home)

        def call(method, path, parameters):
            connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
            try:
                connection.request(method, path, json.dumps(parameters) if method == "POST" else None)
                reply = connection.getresponse()
                value = json.load(reply)["value"]
            finally:
                connection.close()
            assert reply.status == 200, value
            return value

        session = call("POST", "/session", {"capabilities": {}})["sessionId"]

        def command(name, **parameters):
            _, method, path = _COMMANDS[name]
            return call(method, f"/session/{session}/{path}", parameters)

        yield Engine(command)


ENGINES = {"firefox": (firefox, ["firefox-esr"]), "webkit": (webkit, ["WebKitWebDriver", "Xvfb"])}
