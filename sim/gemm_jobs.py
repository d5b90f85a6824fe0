"""The jobs of `gemm`'s bench: operands strewn over memory, and the check of all that memory afterwards."""

from typing import Any

import numpy as np
from cocotb.triggers import ClockCycles
from numpy.typing import NDArray

from hrfna_hdl.kernels.gemm.registers import Control, Register, Status
from hrfna_hdl.kernels.matmul.model import matmul_words
from hrfna_hdl.kernels.matmul.packets import PLAIN, Options
from hrfna_hdl.kernels.matmul.spec import limits_of
from hrfna_hdl.model.exact import broken_promises
from hrfna_hdl.model.result import Flag, collect

from .axi import MemoryBench
from .job import job, require
from .matmul_packets import longest

_GUARD = 64  # bytes around each matrix
_PATIENCE = 20_000  # cycles without a transfer


class Product:
    """One job. The bytes between its vectors are random, and its addresses run across a multiple of 2^32.

    With `packed`, each matrix is aligned and has no gaps. Otherwise it starts at any element, and may run backwards.
    """

    def __init__(
        self,
        purpose: str,
        a: NDArray[np.float64],
        b: NDArray[np.float64],
        options: Options = PLAIN,
        addend: NDArray[np.float64] | None = None,
        *,
        in_place: bool = False,
        packed: bool = False,
    ) -> None:
        config, self._rng, self._packed = job().config, job().numpy_random(purpose), packed
        inner = min(len(b), longest(options.rounds))
        self.a, self.b, self.options, self.addend = a[:, :inner], b[:inner], options, addend
        narrow, wide = (np.dtype(f"<u{format.width // 8}") for format in (config.ieee, config.result_ieee))
        left, right = config.ieee.to_bits(self.a), config.ieee.to_bits(self.b)
        added = None if addend is None else config.result_ieee.to_bits(addend)
        self.words = list(matmul_words(left, right, config, options, added))
        result = np.array([word.bits for word in self.words], wide).reshape(len(a), -1)

        self._size = 0
        matrices = {"A": left.astype(narrow), "B": right.T.astype(narrow)}
        matrices |= {} if added is None else {"ADDEND": added.astype(wide)}
        self.places = {name: self._place(matrix) for name, matrix in matrices.items()}
        self.places["RESULT"] = self.places["ADDEND"] if in_place else self._place(result)
        size = self._size + -self._size % _GUARD + _GUARD
        self.base = (int(self._rng.integers(1, 1 << 29)) << 32) - int(self._rng.integers(size)) // _GUARD * _GUARD
        self.before = self._rng.integers(256, size=size, dtype=np.uint8)
        for name, matrix in matrices.items():
            self._view(self.before, name, matrix)[...] = matrix
        self.after = self.before.copy()
        if not options.probe:
            self._view(self.after, "RESULT", result)[...] = result

    def _place(self, matrix: NDArray[Any]) -> tuple[int, int]:
        """The offset of its first vector, and its stride."""
        gap, skip, backwards = (0, 0, 0) if self._packed else self._rng.integers([5, _GUARD, 4]).tolist()
        start = self._size + -self._size % _GUARD + _GUARD + skip * matrix.itemsize
        stride = (matrix.shape[1] + gap) * matrix.itemsize
        self._size = start + len(matrix) * stride
        return (self._size - stride, -stride) if backwards == 1 else (start, stride)

    def _view(self, image: NDArray[np.uint8], name: str, like: NDArray[Any]) -> NDArray[Any]:
        offset, stride = self.places[name]
        return np.ndarray(like.shape, like.dtype, image, offset, (stride, like.itemsize))

    def address(self, name: str, vector: int = 0) -> int:
        offset, stride = self.places[name]
        return self.base + offset + vector * stride

    @property
    def registers(self) -> dict[Register, int]:
        values = {Register.M: len(self.a), Register.K: len(self.b), Register.N: self.b.shape[1]}
        for name, (_, stride) in self.places.items():
            high, low = divmod(self.address(name), 1 << 32)
            values |= {Register[f"{name}_LOW"]: low, Register[f"{name}_HIGH"]: high, Register[f"{name}_STRIDE"]: stride}
        return values | {Register.OPTIONS: self.options.number(self.addend is not None)}

    async def launch(
        self, bench: MemoryBench, changes: dict[Register, int] | None = None, control: Control = Control.START
    ) -> None:
        bench.memory.write(self.base, self.before.tobytes())
        bench.allowed, bench.words = range(self.base, self.base + len(self.before)), []
        await bench.write(self.registers | (changes or {}) | {Register.CONTROL: control})

    def memory(self, bench: MemoryBench) -> NDArray[np.uint8]:
        return np.frombuffer(bench.memory.read(self.base, len(self.before)), np.uint8)

    async def expect(self, bench: MemoryBench) -> None:
        """The job has been launched, and must end well."""
        config, status = job().config, await finished(bench)
        raised = {flag.name for word in self.words for flag in Flag(word.flags) & (Flag.OVERFLOW | Flag.INVALID)}
        require({flag.name for flag in status} == raised, f"{self} ended with {status!r}")
        for offset in np.flatnonzero(self.memory(bench) != self.after)[:1]:
            raise AssertionError(f"{self} left a wrong byte at {self.base + int(offset):#x}")
        self._expect_words(bench)
        doubtful = await bench.read(Register.DOUBTFUL)
        require(doubtful == sum(word.normalizations for word in self.words), f"{self} counted {doubtful} in doubt")
        if not self.options.probe:
            result = collect(self.words, (len(self.a), self.b.shape[1]), config.result_ieee)
            request: dict[str, Any] = {
                "addend": self.addend,
                "negate": self.options.negate,
                "direction": self.options.direction,
            }
            for broken in broken_promises("matmul", self.a, self.b, result, config, **request):
                raise AssertionError(f"{self}: {broken}")

    def _expect_words(self, bench: MemoryBench) -> None:
        """They come panel by panel, and those of a repeated job may follow."""
        config, (inner, columns) = job().config, self.b.shape
        width = limits_of(config).panel_columns(inner, columns, self.options.rounds)
        places = sorted(range(len(self.words)), key=lambda place: place % columns // width)
        for place, got in zip(places, bench.words[: len(places)], strict=True):
            word = self.words[place]
            require(got == word.pack(config.result_ieee), f"{self} gave {got:#x} for {word} as element {place}")

    async def check(self, bench: MemoryBench) -> None:
        await self.launch(bench)
        await self.expect(bench)

    async def expect_fault(self, bench: MemoryBench, fault: Status) -> None:
        """Each byte is then as it was, or is its right value. And nothing moves once the job is done."""
        status = await finished(bench)
        require(status & ~(Status.OVERFLOW | Status.INVALID) == fault, f"{self} ended with {status!r}, not {fault!r}")
        left, traffic = self.memory(bench), bench.traffic
        require(((left == self.before) | (left == self.after)).all(), f"{self} wrote a wrong byte")
        await ClockCycles(bench.dut.aclk, 8)
        ends = (bench.memory.b_channel, *(reader.r_channel for reader in bench.readers))
        require(bench.traffic == traffic and all(end.idle() for end in ends), f"{self} went on after it was done")

    def __str__(self) -> str:
        return f"the job { ({register.name: hex(value) for register, value in self.registers.items()}) }"


async def finished(bench: MemoryBench) -> Status:
    first, traffic, since = bench.traffic, bench.traffic, bench.cycles
    while not (control := await bench.read(Register.CONTROL)) & Control.DONE:
        require(control & (Control.START | Control.IDLE) == Control.START, f"CONTROL is {control:#x} during a job")
        if bench.traffic != traffic:
            traffic, since = bench.traffic, bench.cycles
        require(bench.cycles - since < _PATIENCE, f"nothing moved for {_PATIENCE} cycles")
        require(traffic - first <= 4 * len(bench.allowed), "the job goes on and on")
        await ClockCycles(bench.dut.aclk, 4)
    return Status(await bench.read(Register.STATUS))
