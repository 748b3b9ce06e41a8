"""A class is closed if its variables say so, and does not start if they say so only in part."""

import json
import os
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

from immp_app.server.login import login_options
from tests.browser.harness import Server
from tests.hosting.caller import Caller, campus_cookies, token_of
from tests.hosting.servers import nginx

GITHUB = {"PANEL_OAUTH_PROVIDER": "GitHub ", "PANEL_OAUTH_KEY": "a key", "PANEL_OAUTH_SECRET": "a secret"}


@pytest.fixture
def options(monkeypatch):
    def read(variables):
        monkeypatch.setattr(os, "environ", dict(variables))
        return login_options()

    return read


@pytest.mark.parametrize(
    ("variables", "complaint"),
    [
        (
            GITHUB | {"PANEL_OAUTH_PROVIDER": ""},
            "open to all, in spite of PANEL_OAUTH_KEY, PANEL_OAUTH_SECRET",
        ),
        ({"PANEL_OAUTH_PROVDER": "github"}, "open to all"),
        ({"PANEL_BASIC_AUTH_FILE": "users.json"}, "open to all"),
        ({"PANEL_OAUTH_PROVIDER": "github"}, "needs PANEL_OAUTH_KEY and PANEL_OAUTH_SECRET"),
        (GITHUB | {"PANEL_OAUTH_SECRET": " "}, "needs PANEL_OAUTH_SECRET"),
        (GITHUB | {"PANEL_OAUTH_PROVIDER": "gitub"}, "must be one of .*github"),
        (
            GITHUB | {"PANEL_OAUTH_PROVIDER": "generic"},
            "needs PANEL_OAUTH_AUTHORIZE_URL and PANEL_OAUTH_TOKEN",
        ),
        (GITHUB | {"PANEL_OAUTH_PROVIDER": "auth0"}, "needs 'subdomain'"),
        (GITHUB | {"PANEL_OAUTH_EXTRA_PARAMS": "tenant=a"}, "PANEL_OAUTH_EXTRA_PARAMS must be like"),
        (GITHUB | {"PANEL_OAUTH_EXPIRY": "a week"}, "PANEL_OAUTH_EXPIRY must be a number of days"),
        (GITHUB | {"PANEL_OAUTH_ENCRYPTION": "no key"}, "PANEL_OAUTH_ENCRYPTION"),
        ({"PANEL_BASIC_AUTH": "/not/mounted/users.json"}, "no such file"),
        ({"PANEL_BASIC_AUTH": sys.executable}, "cannot be read as JSON"),
    ],
)
def test_half_a_login_is_refused(variables, complaint, options):
    with pytest.raises(ValueError, match=complaint):
        options(variables)


def test_empty_variables_count_as_unset(options, caplog):
    empty = dict.fromkeys(["PANEL_BASIC_AUTH", "PANEL_OAUTH_EXPIRY", "PANEL_COOKIE_SECRET"], "")
    assert options(empty) == {}
    assert "PANEL_BASIC_AUTH is empty" in caplog.text
    closed = options(empty | GITHUB)
    assert closed["oauth_provider"] == "github"
    assert len(closed["cookie_secret"]) > 32


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_passwords_is_read_however_it_was_saved(encoding, options, tmp_path):
    (file := tmp_path / "Users.JSON").write_text('{"Zoë": "Word"}\r\n', encoding)
    found = options({"PANEL_BASIC_AUTH": str(file)})["basic_auth"]
    assert found == (str(file) if encoding == "utf-8" else {"Zoë": "Word"})
    file.write_text('{"Zoë": 1234}', encoding)
    with pytest.raises(ValueError, match="must be like"):
        options({"PANEL_BASIC_AUTH": str(file)})


class Provider(BaseHTTPRequestHandler):
    """Knows one code, and gives a token as long as a real provider's."""

    token = campus_cookies(2000)["campus0"]

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        is_known = (form["code"], form["client_secret"]) == (["granted"], ["a secret"])
        self.answer(is_known, {"access_token": self.token, "refresh_token": self.token})

    def do_GET(self):
        self.answer(self.headers["Authorization"] == f"Bearer {self.token}", {"email": "a@class.example"})

    def answer(self, is_known, content):
        self.send_response(200 if is_known else 401)
        self.end_headers()
        self.wfile.write(json.dumps(content if is_known else {"error": "unknown"}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def provider():
    with ThreadingHTTPServer(("127.0.0.1", 0), Provider) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_oauth_closes_the_page_and_its_websocket_and_leads_back_to_the_link(provider, tmp_path):
    env = GITHUB | {"PANEL_OAUTH_PROVIDER": "generic", "PANEL_BASIC_AUTH": "", "IMMP_PREFIX": "physics"}
    env |= {f"PANEL_OAUTH_{part}_URL": f"{provider}/{part}" for part in ("AUTHORIZE", "TOKEN", "USER")}

    def come_back(caller, code):
        leaving = caller.follow("/physics?n=50&dt=0.1").headers["Location"]
        assert leaving.startswith(f"{provider}/AUTHORIZE?")
        sent = {name: values[0] for name, values in parse_qs(urlsplit(leaving).query).items()}
        assert sent["redirect_uri"] == f"http://{caller.host}/physics"
        return caller.follow("/physics?" + urlencode({"code": code, "state": sent["state"]}))

    with Server.immp_serve(env=env) as server, nginx(tmp_path, [server.port] * 2, "") as proxy:
        page = come_back(member := Caller(proxy.port, cookies=campus_cookies(6000)), "granted")
        assert (page.status, page.target) == (200, "/physics/app?n=50&dt=0.1")
        assert len(token_of(page)) < 1000
        assert member.connect(page).status == 101

        stranger = Caller(proxy.port)
        assert stranger.connect(page).status == 403
        assert come_back(stranger, "guessed").status == 401
        assert stranger.connect(page).status == 403
        for path in ("/physics/app", "/physics/app/autoload.js", "/physics/app/metadata"):
            assert "login" in stranger.ask(path).headers["Location"]
