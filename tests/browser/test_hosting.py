"""What a visitor sees of limits, faults and lost connections, directly and through nginx."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.request import urlopen

import pytest

from tests.browser.harness import PATIENCE, Server, Visitor, until
from tests.hosting.servers import IN_RESET, faulty_server, nginx

KEEP_TOUCHING = "() => { window.touching = setInterval(() => dispatchEvent(new Event('keydown')), 200) }"
SMALL = {"width": 420, "height": 700}


def wait_for_banner(visitor, text):
    visitor.page.locator("#connection", has_text=text).wait_for(timeout=PATIENCE * 1000)


def wait_for_return(visitor, n):
    wait_for_banner(visitor, "Reconnected")
    visitor.wait_for_board()
    assert visitor.box("n").input_value() == str(n)
    visitor.until(visitor.is_moving)
    assert len(visitor.data("profile")["q"]) == n


def choose_n(visitor, n):
    visitor.type("n", n)
    visitor.until(lambda: f"n={n}&" in visitor.page.url)
    visitor.card("profile")


@pytest.fixture
def tab(browser):
    visitors = []
    yield lambda: visitors.append(Visitor(browser, **SMALL)) or visitors[-1]
    for visitor in visitors:
        visitor.close()


def test_an_idle_page_pauses_resumes_and_at_last_gives_its_place_to_one_that_waits(tab):
    with faulty_server(max_visitors=1, idle_minutes=0.05, max_message_kb=64) as server:
        first = tab().open(f"{server.url}?seed={IN_RESET}")
        first.card("profile")
        wait_for_banner(first, "Paused")
        first.until(lambda: not first.is_moving())
        # From here the page is touched all along, or on a slow machine it would go idle between two steps.
        first.press("Resume")
        first.page.evaluate(KEEP_TOUCHING)
        first.until(first.is_moving)

        first.press("Reset")
        wait_for_banner(first, "Something went wrong")
        first.box("n").evaluate(
            "box => { box.value = '1'.repeat(70000); box.dispatchEvent(new Event('change')) }"
        )
        wait_for_banner(first, "64 kB")

        second = tab()
        first.press("Dismiss")
        first.type("n", 50)
        second.page.goto(server.url)
        wait_for_banner(second, "full: it takes 1 at a time")
        first.page.evaluate("clearInterval(touching)")
        second.wait_for_board()
        wait_for_banner(first, "gave its place")
        assert first.faults == []
        assert server.log().count("Traceback") == 1


def test_behind_nginx_a_page_survives_a_stopped_replica_a_silent_one_and_a_restart(tab, tmp_path):
    def replica(port=None):
        env = {"IMMP_PREFIX": "/physics/immp", "IMMP_TIMEOUT_SECONDS": "15"}
        return stack.enter_context(Server.immp_serve(port=port, path="/physics/immp/health", env=env))

    def visitors(server):
        with urlopen(server.url) as reply:
            return json.load(reply)["visitors"]

    with ExitStack() as stack, ThreadPoolExecutor() as starter:
        replicas = list(starter.map(replica, (None, None)))
        proxy = stack.enter_context(nginx(tmp_path, [each.port for each in replicas], "/physics/immp/app"))
        visitor = tab().open(proxy.url)
        choose_n(visitor, 37)
        visitor.until(visitor.is_moving)
        spare, own = sorted(replicas, key=visitors)
        assert (visitors(spare), visitors(own)) == (0, 1)
        visitor.open(visitor.page.url)
        until(lambda: (visitors(spare), visitors(own)) == (0, 1), "the same replica again")
        assert visitor.faults == []

        own.process.terminate()
        wait_for_banner(visitor, "The server has stopped")
        assert own.process.wait(10) == 0
        restarting = starter.submit(replica, own.port)
        wait_for_return(visitor, 37)
        assert own.complaints() == []

        # As when Wi-Fi vanishes: nothing is closed, and nothing arrives.
        choose_n(visitor, 41)
        other, silent = sorted([restarting.result(), spare], key=visitors)
        silent.process.suspend()
        wait_for_banner(visitor, "The connection was lost")
        silent.process.kill()
        wait_for_return(visitor, 41)
        assert visitors(other) == 1
        assert other.complaints() == []
        assert not [fault for fault in visitor.faults if "outside" in fault or fault.startswith("404")]
