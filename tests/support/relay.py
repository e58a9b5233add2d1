"""Lets a host with a private network reach one port on this machine's loopback."""

import contextlib
import ctypes
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

CLONE_NEWNET = 0x40000000


def relay(pid: int, port: int) -> socket.socket:
    """Listens on `port` in the network of `pid`. Shutting the returned socket down ends it."""
    # A thread of its own, because entering a namespace changes the thread for good.
    with ThreadPoolExecutor(1) as thread:
        listener = thread.submit(_listen, pid, port).result()
    threading.Thread(target=_serve, args=(listener, port), daemon=True).start()
    return listener


def _listen(pid: int, port: int) -> socket.socket:
    with open(f"/proc/{pid}/ns/net", "rb") as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "cannot enter the host's network")
    return socket.create_server(("127.0.0.1", port))


def _serve(listener: socket.socket, port: int) -> None:
    with listener, contextlib.suppress(OSError):
        while True:
            inside, _ = listener.accept()
            threading.Thread(target=_connect, args=(inside, port), daemon=True).start()


def _connect(inside: socket.socket, port: int) -> None:
    with inside, contextlib.suppress(OSError):
        with socket.create_connection(("127.0.0.1", port)) as outside:
            back = threading.Thread(target=_pump, args=(outside, inside), daemon=True)
            back.start()
            _pump(inside, outside)
            back.join()


def _pump(source: socket.socket, sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(65536):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_WR)
