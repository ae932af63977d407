"""A webhook on loopback."""

import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.gateway.broker import HOST, PATIENCE_S

WORDS = ("text", "content", "allowed_mentions")
"""What the body of a post adds to its event."""


class Phone(ThreadingHTTPServer):
    """Answers with each of `statuses`, and then as `status_for` says, but only while `awake`."""

    def __init__(self):
        super().__init__((HOST, 0), _Handler)
        self.url = f"http://{HOST}:{self.server_port}/secret-topic"
        self.statuses, self.posts, self.awake = [], queue.Queue(), threading.Event()
        self.awake.set()
        self.status_for = lambda body: 200

    def handle_error(self, *_):
        pass  # Tests kill the gateway in the middle of a post.

    def next_post(self):
        """The headers and the body of the next post that it accepts."""
        return self.posts.get(timeout=PATIENCE_S)

    def next_event(self, name=None):
        """The next event, or the next of that name."""
        while name not in (None, (body := self.next_post()[1])["event"]):
            pass
        return {key: value for key, value in body.items() if key not in WORDS}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.awake.wait(PATIENCE_S)
        status = (
            self.server.statuses.pop(0) if self.server.statuses else self.server.status_for(body)
        )
        if status == 200:
            self.server.posts.put((self.headers, body))
        self.send_response(status)
        self.send_header("Location", self.server.url)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def phone():
    with Phone() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.awake.set()
        server.shutdown()
