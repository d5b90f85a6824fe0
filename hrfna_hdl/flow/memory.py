"""A kernel with AXI4 masters, simulated against a model of a board's memory, for a driver to call."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, ToolError
from .rtl import Rtl
from .simulators import bench_command
from .tools import dialogue

BASE = 0x8_0000_0000  # of the memory: a Zynq's upper DDR
_WORD_BYTES, _LINE_LENGTH = 16, 33  # in memory.hex
_PAGE_BYTES = 4096
_MOST_BYTES = 0x7FFF_FFFF // _LINE_LENGTH * _WORD_BYTES  # a simulator seeks by 32 bits
_PATIENCE = 200_000  # cycles in which nothing moves


class MemorySimulation:
    """Has the `read` and `write` of PYNQ's IP. Time passes only within those, and `cycles` counts it.

    `on_word` gets each word of the `matmul` inside the kernel. The simulator starts at the first access.
    """

    def __init__(self, rtl: Rtl, simulator: str, stack: contextlib.ExitStack) -> None:
        self.cycles = 0
        self.on_word: Callable[[int], None] = lambda word: None
        self._rtl, self._simulator, self._stack = rtl, simulator, stack
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hrfna-")))
        self._file, self._size = stack.enter_context((self._folder / "memory.hex").open("w+b", buffering=0)), 0
        self._ask: Callable[[str], Iterator[str]] | None = None

    def reserve(self, size: int) -> int:
        """The address of that many new bytes, in whole pages. Any address beyond them answers with an error."""
        address, size = BASE + self._size, size + -size % _PAGE_BYTES
        if self._size + size > _MOST_BYTES:
            raise InputError(f"the operands and the result are beyond the simulated memory of {_MOST_BYTES:,} bytes")
        self._size += size
        self.store(address, np.zeros(size, np.uint8))
        return address

    def store(self, address: int, data: NDArray[np.uint8]) -> None:
        """Whole words of 16 bytes, as for `load`."""
        self._file.seek((address - BASE) // _WORD_BYTES * _LINE_LENGTH)
        self._file.write(data.reshape(-1, _WORD_BYTES)[:, ::-1].tobytes().hex("\n", _WORD_BYTES).encode() + b"\n")

    def load(self, address: int, size: int) -> NDArray[np.uint8]:
        self._file.seek((address - BASE) // _WORD_BYTES * _LINE_LENGTH)
        text = self._file.read(size // _WORD_BYTES * _LINE_LENGTH).decode()
        return np.frombuffer(self._defined(text), np.uint8).reshape(-1, _WORD_BYTES)[:, ::-1].ravel()

    def read(self, offset: int) -> int:
        return self._access(False, offset, 0)

    def write(self, offset: int, value: int) -> None:
        self._access(True, offset, value)

    def _defined(self, digits: str) -> bytes:
        try:
            return bytes.fromhex(digits)
        except ValueError:
            raise ToolError(f"{self._rtl.top} gave undefined bits by cycle {self.cycles}") from None

    def _start(self) -> Callable[[str], Iterator[str]]:
        defines = {"TOP": self._rtl.top, "BASE": f"64'h{BASE:x}"}
        defines |= {"TWO_PORTS": "1"} if "m_axi_data1_arvalid" in self._rtl.component.ports() else {}
        command = bench_command(
            self._rtl.sources | self._rtl.models, "memory_bench", self._simulator, defines, self._folder
        )
        return self._stack.enter_context(dialogue(command, self._folder))

    def _access(self, write: bool, offset: int, value: int) -> int:
        self._ask = self._ask or self._start()
        lines = self._ask(f"{write:d} {offset:x} {value:x}")
        while True:
            match next(lines).split():
                case ["O", word]:
                    self.on_word(int.from_bytes(self._defined(word)))
                case ["V", answer, cycles, quiet]:
                    self.cycles = int(cycles)
                    if int(quiet) > _PATIENCE:
                        raise ToolError(f"{self._rtl.top} has moved nothing for {quiet} cycles")
                    return int.from_bytes(self._defined(answer))


@contextlib.contextmanager
def memory_simulation(rtl: Rtl, simulator: str) -> Iterator[MemorySimulation]:
    with contextlib.ExitStack() as stack:
        yield MemorySimulation(rtl, simulator, stack)
