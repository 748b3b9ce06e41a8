"""Host names, passed-on links and large cookies: under both commands, behind nginx, and with a login."""

import subprocess
import sys
from urllib.parse import urljoin

import pytest

from immp_app.server import health
from immp_app.server.gate import is_served, repaired
from immp_app.server.names import read_names
from tests.browser.harness import PATIENCE, ROOT, Server, free_port
from tests.hosting.caller import Caller, campus_cookies, token_of
from tests.hosting.client import Client
from tests.hosting.servers import nginx
from tests.loops import run_async

PASSWORD = "A Word of the Class"
QUERY = "?model=harmonic&amp;n=50&plots=profile,drift&utm_source=a%20b)."


@pytest.fixture(scope="module")
def closed():
    env = {"IMMP_PREFIX": "physics", "IMMP_HOST": "Class.example.", "PANEL_BASIC_AUTH": PASSWORD}
    with Server.immp_serve(path="/physics/app", env=env | {"PANEL_COOKIE_SECRET": ""}) as server:
        yield server
        assert "Traceback" not in server.log()


@pytest.fixture(scope="module", params=["directly", "behind nginx"])
def port(request, closed, tmp_path_factory):
    if request.param == "directly":
        yield closed.port
        return
    with nginx(tmp_path_factory.mktemp("nginx"), [closed.port] * 2, "/physics/app") as proxy:
        yield proxy.port


@pytest.fixture(scope="module")
def panel():
    with Server.panel_serve(env={"IMMP_HOST": "class.example"}) as server:
        yield server
        assert "Traceback" not in server.log()


def log_in(caller, link="/physics/app", passwords=(PASSWORD,)):
    reply = caller.follow(link)
    for password in passwords:
        assert reply.target.startswith("/physics/login?")
        reply = caller.follow("/physics/login", {"username": "student", "password": password})
    assert reply.status == 200
    return reply


def test_names_are_read_as_people_write_them():
    text = "A.example., https://b.example:8443/x/app?n=1 münchen.example,*.c.example [::1]:80 ::1 10.0.0.1"
    expected = ["a.example", "b.example:8443", "xn--mnchen-3ya.example", "*.c.example", "10.0.0.1"]
    assert read_names(text) == expected


def test_a_name_is_matched_whole():
    names = ["class.example:8443", "*.lab.example"]
    for host in ("class.example", "CLASS.example.:80", "a.lab.example", "[fe80::1]", "10.1.2.3:1"):
        assert is_served(host, names)
    for host in (
        "a.class.example",
        "class.example.org",
        "lab.example",
        "127.0.0.1.example",
        "localhost.x",
        "",
    ):
        assert not is_served(host, names)
    assert is_served("any.example:5006", ["*"])


@pytest.mark.parametrize(
    "host",
    ["localhost", "LocalHost.:81", "127.0.0.5:5006", "[::1]:8080", "class.example", "CLASS.example.:8443"],
)
def test_known_names_and_addresses_are_served(host, port, panel):
    caller = Caller(port, host)
    assert caller.connect(log_in(caller)).status == 101
    caller = Caller(panel.port, host)
    assert caller.connect(caller.ask("/app")).status == 101


def test_another_name_is_refused_with_the_cure_but_for_the_health_check(port, closed, panel, monkeypatch):
    member = Caller(port)
    for at, page in ((port, log_in(member)), (panel.port, Caller(panel.port).ask("/app"))):
        stranger = Caller(at, "other.example:5006", member.cookies)
        replies = [
            stranger.ask(path) for path in (page.target, "/", "/physics/login", "/static/js/bokeh.min.js")
        ]
        replies += [stranger.connect(page, more) for more in ({}, {"Sec-Fetch-Site": "same-origin"})]
        for reply in replies:
            assert reply.status == 403
            assert "IMMP_HOST=other.example" in reply.text
    assert closed.log().count("IMMP_HOST=other.example") == 1

    assert Caller(port, "replica-1:5006").ask("/physics/health").status == 200
    for name, value in {"IMMP_ADDRESS": "0.0.0.0", "IMMP_PORT": str(port), "IMMP_PREFIX": "physics"}.items():
        monkeypatch.setenv(name, value)
    assert health.main() is None


@pytest.mark.parametrize("claim", [{}, {"Sec-Fetch-Site": "same-origin"}])
def test_only_the_servers_own_pages_may_connect(port, claim):
    page = log_in(caller := Caller(port))
    for origin, cure in (
        ("http://other.example", "IMMP_HOST"),
        ("http://localhost:9", "IMMP_HOST"),
        ("http://127.0.0.5", "IMMP_HOST"),
        ("http://[", "IMMP_HOST"),
        ("null", "allow-same-origin"),
    ):
        reply = caller.connect(page, {"Origin": origin, **claim})
        assert (reply.status, cure in reply.text) == (403, True)
    # As behind a proxy that adds HTTPS and passes on a name of its own.
    assert caller.connect(page, {"Origin": "https://class.example", **claim}).status == 101


@pytest.mark.parametrize("prefix", ["", "/physics", "/a.b/app"])
def test_a_path_that_means_the_page_leads_to_it_and_no_other_does(prefix):
    for end in (
        "",
        "/",
        "/app/",
        "/app//",
        "/app).",
        "/app/).",
        "/App",
        "/app%E2%80%9D,",
        "/app%3E",
        "/).",
        "//app",
    ):
        path = prefix + end or "/"
        if not path.startswith("//"):
            location = repaired(path, prefix, "/app")
            assert urljoin(f"http://host{path}", location) == f"http://host{prefix}/app", path
    for end in ("/app", "/app/ws", "/apple", "/login", "/health", "/static/js/app", "/favicon.ico"):
        assert repaired(prefix + end, prefix, "/app") is None
    assert repaired(f"{prefix}/", prefix, "/app", is_alone=False) is None


@pytest.mark.parametrize("path", ["/physics", "/physics/", "/physics/app", "/physics/app/", "/", "/app"])
def test_a_link_keeps_its_query_through_the_login_and_a_mistyped_password(path, port):
    page = log_in(Caller(port), path + QUERY, (PASSWORD.lower(), PASSWORD))
    assert page.target == f"/physics/app{QUERY}"


def test_the_login_page_alone_and_a_link_that_ends_a_sentence_lead_to_the_page(port):
    assert log_in(Caller(port), "/physics/login?from=a-bookmark").target == "/physics/app"
    assert log_in(Caller(port), "/physics/app).").target == "/physics/app"


def test_panel_serve_repairs_links_too(panel):
    for path in ("/", "/app/", "/app)."):
        for query in ("", QUERY):
            page = Caller(panel.port).follow(path + query)
            assert (page.status, page.target) == (200, f"/app{query}")


@pytest.mark.parametrize("size", [6_000, 60_000, 200_000])
def test_a_universitys_cookies_get_through_and_stay_out_of_the_token(size, port):
    page = log_in(caller := Caller(port, cookies=campus_cookies(size)))
    assert len(token_of(page)) < 1000
    assert caller.connect(page).status == 101


def test_panel_serve_runs_a_page_with_as_many_cookies_as_tornado_takes(panel):
    cookies = "; ".join(map("=".join, campus_cookies(60_000).items()))

    async def scenario():
        client = await Client(panel.url, headers={"Cookie": cookies}).open()
        client.close()
        assert client.frames

    run_async(scenario())


def test_panel_serve_stops_at_a_bad_variable(monkeypatch):
    monkeypatch.setenv("IMMP_MAX_N", "many")
    command = [sys.executable, "-m", "panel", "serve", "app", "--address=127.0.0.1", f"--port={free_port()}"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert run.returncode == 1
    assert "IMMP_MAX_N must be" in run.stderr
