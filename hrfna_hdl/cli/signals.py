"""Ctrl-C, SIGTERM and SIGHUP end a command as an exception, so that its tools and temporary files go with it."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from ..flow.tools import stop_all

# Windows has no SIGHUP, and only Windows has SIGBREAK.
_ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Signalled(BaseException):
    """The argument is the signal's number."""


def _raise(number: int, frame: FrameType | None) -> None:
    stop_all()
    raise Signalled(number)


def _watch(reader: socket.socket) -> None:
    """A signal that lands on a worker thread does not wake the main one. Ending the tools that it waits for does."""
    with reader, suppress(OSError):
        while number := reader.recv(1):
            if number[0] in _ENDING:
                stop_all()


@contextmanager
def raising_signals() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()  # on Windows, a signal cannot be sent down a pipe
    writer.setblocking(False)
    threading.Thread(target=_watch, args=[reader], daemon=True).start()
    wakeup = signal.set_wakeup_fd(writer.fileno())
    # A signal that is ignored, as under nohup, stays so.
    handlers = {n: signal.signal(n, _raise) for n in _ENDING if signal.getsignal(n) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(wakeup)
        writer.close()
