"""Stand-ins for a serial cable: pyserial at one end, a program's input and output at the other."""

import contextlib
import os
import socket
import threading
from collections.abc import Iterator
from typing import NamedTuple

_CHUNK_BYTES = 65536
_ACCEPT_WAIT_S = 0.1


class Cable(NamedTuple):
    """A port for pyserial, and the file descriptors of the far end."""

    port: str
    input: int
    output: int


@contextlib.contextmanager
def pty_cable(*, held_open: bool = True) -> Iterator[Cable]:
    """A pseudo-terminal. While we hold it open, the far end never sees a client come or go."""
    import tty  # POSIX only.

    far, near = os.openpty()
    with os.fdopen(far, "rb"), os.fdopen(near, "rb") as hold:
        tty.setraw(near)
        cable = Cable(os.ttyname(near), far, far)
        if not held_open:
            hold.close()
        yield cable


def listen() -> socket.socket:
    """A listening socket on a free port that only this computer can reach."""
    return socket.create_server(("127.0.0.1", 0))


def address(server: socket.socket) -> str:
    """HOST:PORT."""
    return "{}:{}".format(*server.getsockname())


@contextlib.contextmanager
def loopback_cable() -> Iterator[Cable]:
    """A TCP port relayed to two pipes, as Windows cannot give a program a socket for its input."""
    far_input, to_far = os.pipe()
    from_far, far_output = os.pipe()
    server = listen()
    relay = _Relay()
    threading.Thread(target=relay.serve, args=(server, to_far), daemon=True).start()
    threading.Thread(target=relay.answer, args=(from_far,), daemon=True).start()
    try:
        yield Cable(f"socket://{address(server)}", far_input, far_output)
    finally:
        relay.done.set()
        os.close(far_input)
        os.close(far_output)


class _Relay:
    """Copies bytes for one client at a time. Each direction closes what it was given."""

    def __init__(self) -> None:
        self.done = threading.Event()
        self._client: socket.socket | None = None

    def serve(self, server: socket.socket, pipe: int) -> None:
        server.settimeout(_ACCEPT_WAIT_S)
        with server, contextlib.suppress(OSError), os.fdopen(pipe, "wb") as far:
            while not self.done.is_set():
                with contextlib.suppress(TimeoutError, ConnectionError):
                    for data in self._received(server.accept()[0]):
                        far.write(data)
                        far.flush()

    def _received(self, client: socket.socket) -> Iterator[bytes]:
        with client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client = client
            while data := client.recv(_CHUNK_BYTES):
                yield data

    def answer(self, pipe: int) -> None:
        with os.fdopen(pipe, "rb", buffering=0) as far:
            while data := far.read(_CHUNK_BYTES):
                with contextlib.suppress(OSError):  # With nobody listening, bytes are lost.
                    if self._client:
                        self._client.sendall(data)
