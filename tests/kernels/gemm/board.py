"""A board with `hrfna_gemm`: its simulated Verilog, PYNQ's own buffers, and a write-back cache between the two."""

import weakref

import numpy as np

from tests.mock_board import Memory, pynq


class Board:
    """Is the overlay's `gemm` too. `jobs` counts the starts. While it is `stuck`, its registers say that it is busy."""

    def __init__(self, simulation):
        self.simulation, self.memories, self.jobs, self.stuck = simulation, [], 0, False

    def allocate(self, shape, dtype, cacheable=False):
        """Every buffer is cached, so that each needs its flushes. It is freed with its last reference."""
        size = np.empty(shape, dtype).nbytes
        memory = Memory(size + -size % 64, True)
        memory.address = self.simulation.reserve(size)
        self.simulation.store(memory.address, memory.stored)
        self.memories.append(memory)
        buffer = pynq().PynqBuffer(
            shape, dtype, buffer=memory.cached, device=self, device_address=memory.address, bo=memory
        )
        buffer.freebuffer = lambda: setattr(memory, "freed", True)
        weakref.finalize(buffer, buffer.freebuffer)
        return buffer

    def holding(self, values):
        buffer = self.allocate(values.shape, values.dtype)
        buffer[...] = values
        return buffer

    def read(self, offset):
        value = self.simulation.read(offset)
        return 1 if self.stuck and self.jobs and offset == 0 else value

    def write(self, offset, value):
        assert type(offset) is type(value) is int and 0 <= value < 1 << 32  # as PYNQ's MMIO wants them
        self.jobs += offset == 0
        self.simulation.write(offset, value)

    # What PYNQ asks of a device.

    def flush(self, memory, offset, pointer, size):
        self._synchronize(memory, memory.write_back, slice(offset, offset + size))

    def invalidate(self, memory, offset, pointer, size):
        self._synchronize(memory, memory.invalidate, slice(offset, offset + size))

    def _synchronize(self, memory, action, part):
        assert not memory.freed
        memory.stored[...] = self.simulation.load(memory.address, len(memory.stored))
        action(part)
        self.simulation.store(memory.address, memory.stored)
