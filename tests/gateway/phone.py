"""A webhook on loopback. Import the fixture `phone` into a test module."""

import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.gateway.broker import HOST, PATIENCE_S


class Phone(ThreadingHTTPServer):
    """Answers with each of `statuses`, and then with 200. It answers only while `awake` is set."""

    def __init__(self):
        super().__init__((HOST, 0), _Handler)
        self.url = f"http://{HOST}:{self.server_port}/secret-topic"
        self.statuses, self.posts, self.awake = [], queue.Queue(), threading.Event()
        self.awake.set()

    def next_post(self):
        """The headers and the event of the next post that it accepts."""
        return self.posts.get(timeout=PATIENCE_S)

    def next_event(self):
        return self.next_post()[1]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.awake.wait(PATIENCE_S)
        status = self.server.statuses.pop(0) if self.server.statuses else 200
        if status == 200:
            self.server.posts.put((self.headers, event))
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
