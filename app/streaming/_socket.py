"""The one place that reaches into Bokeh's server for the websocket."""

from bokeh.document import Document


def send_without_delay(document: Document) -> None:
    """Turn off Nagle's algorithm. A Bokeh message is several small writes, which it holds for 40 ms."""
    session = getattr(document.session_context, "session", None)
    for connection in getattr(session, "_subscribed_connections", ()):
        socket = connection._socket
        if getattr(socket, "ws_connection", None) and hasattr(socket, "set_nodelay"):
            socket.set_nodelay(True)
