"""What a patch does when its target has changed."""

from unittest.mock import Mock

import panel.io.document
from bokeh.server.contexts import BokehSessionContext

from immp_app.cli.main import main
from immp_app.patches import garbage
from immp_app.patches.websocket import check_websocket


def test_a_patch_for_speed_whose_target_is_gone_stands_aside_and_says_so(monkeypatch, caplog):
    monkeypatch.delattr(panel.io.document, "_garbage_collect")
    monkeypatch.setattr(garbage, "gc", Mock(**{"get_threshold.return_value": (1, 2, 3)}))
    monkeypatch.setattr(garbage, "exempt_what_is_loaded", Mock())
    monkeypatch.setattr(garbage, "Collector", Mock())
    garbage.collector.__wrapped__()
    assert not hasattr(panel.io.document, "_garbage_collect")
    assert "without turning off Panel's garbage collection" in caplog.text


def test_a_guard_whose_target_is_gone_stops_the_server(monkeypatch, capsys):
    check_websocket()
    monkeypatch.delattr(BokehSessionContext, "_set_session")
    monkeypatch.setattr("immp_app.server.processes.exit_on_signals", lambda: None)
    monkeypatch.setattr("immp_app.server.serve.use_socket_handler", lambda _: None)
    assert main(["serve"]) == 1
    assert "BokehSessionContext._set_session is gone from bokeh" in capsys.readouterr().err
