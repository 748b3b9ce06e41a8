"""What a patch does when its target has changed."""

import bokeh
from bokeh.core.has_props import HasProps
from bokeh.server.contexts import BokehSessionContext

from immp_app.cli.main import main
from immp_app.patches.properties import take_shortcuts
from immp_app.patches.websocket import check_websocket


def test_the_shortcuts_leave_another_bokeh_alone_and_say_so(monkeypatch, caplog):
    monkeypatch.setattr(bokeh, "__version__", "3.12.0")
    monkeypatch.delattr(HasProps, "_overridden_defaults")
    before = dict(vars(HasProps))
    take_shortcuts.__wrapped__()
    assert dict(vars(HasProps)) == before
    assert "without the shortcuts through Bokeh" in caplog.text


def test_a_guard_whose_target_is_gone_stops_the_server(monkeypatch, capsys):
    check_websocket()
    monkeypatch.delattr(BokehSessionContext, "_set_session")
    monkeypatch.setattr("immp_app.server.processes.exit_on_signals", lambda: None)
    monkeypatch.setattr("immp_app.server.serve.use_socket_handler", lambda _: None)
    assert main(["serve"]) == 1
    assert "BokehSessionContext._set_session is gone from bokeh" in capsys.readouterr().err
