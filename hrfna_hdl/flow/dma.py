"""Exchanging packets with a kernel through PYNQ's AXI DMA. Every generated driver carries this."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ToolError

_RELOAD = "load the overlay again, and make a new Kernel"


class DmaLink:
    """`dma` is a `pynq.lib.DMA` without scatter-gather, so a transfer is a packet. `allocate` is `pynq.allocate`.

    `timeout` is how many seconds the answer to one packet may take. None waits for ever.
    """

    def __init__(self, dma: Any, allocate: Callable[..., Any], timeout: float | None = 60.0) -> None:
        self.timeout = timeout
        self._send, self._receive, self._allocate = dma.sendchannel, dma.recvchannel, allocate
        self._max_bytes: int = dma.buffer_max_size
        self._buffers: dict[str, Any] = {}
        self._unfinished = False

    def _buffer(self, role: str, size: int) -> Any:
        """Kept while the size stays the same. PYNQ frees a buffer with its last reference."""
        if role not in self._buffers or len(self._buffers[role]) != size:
            self._buffers.pop(role, None)
            self._buffers[role] = self._allocate(shape=(size,), dtype=np.uint8)
        return self._buffers[role]

    def _exchange(self, packet: NDArray[Any], beats: int, width: int) -> NDArray[np.uint64]:
        """Send the words of `packet`. The answer has a row of 64-bit words for each of at most `beats` beats."""
        if self._unfinished:
            raise ToolError(f"an earlier transfer did not finish; {_RELOAD}")
        request, answer = self._buffer("request", packet.nbytes), self._buffer("answer", beats * width // 8)
        request[:] = np.ascontiguousarray(packet).reshape(-1).view(np.uint8)
        # PYNQ flushes what it sends, and invalidates what it has received. A new buffer may also have lines in
        # the cache that would be written back over the answer.
        answer.flush()
        self._unfinished = True
        self._receive.transfer(answer)  # first, since a kernel whose output is blocked stops taking input
        self._send.transfer(request)
        self._wait()
        self._unfinished = False
        size = self._receive.transferred
        if not size or size % (width // 8):
            raise ToolError(f"the answer has {size} bytes; was the overlay generated with this driver?")
        return np.array(answer[:size]).view("<u8").reshape(-1, width // 64)

    def _wait(self) -> None:
        """PYNQ's own `wait` has no time limit, and watches one channel only."""
        channels, start = (self._send, self._receive), time.monotonic()
        while not all(channel.idle for channel in channels):
            for name, channel in zip(("sending", "receiving"), channels, strict=True):
                if channel.error:
                    raise ToolError(f"the DMA's {name} channel stopped with an error; {_RELOAD}")
            waited = time.monotonic() - start
            if self.timeout is not None and waited > self.timeout:
                raise ToolError(f"no answer within the timeout of {self.timeout:g} s; {_RELOAD}")
            if waited > 0.01:  # a long run need not keep a processor busy
                time.sleep(min(waited / 16, 0.05))
        for channel in channels:
            channel.wait()


def require_length(answer: NDArray[np.uint64], beats: int) -> None:
    if len(answer) != beats:
        raise ToolError(
            f"the answer has {len(answer)} beats in place of {beats}; was the overlay generated with this driver?"
        )
