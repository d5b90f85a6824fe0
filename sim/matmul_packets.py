"""The packets of the matrix product's bench, and the check of their answers."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hrfna_hdl.kernels.matmul.model import matmul_words
from hrfna_hdl.kernels.matmul.packets import HEADER_LENGTH, PLAIN, Operands, Options, packet_columns, packet_words
from hrfna_hdl.kernels.matmul.spec import Scaling, limits_of
from hrfna_hdl.model.beats import to_beats
from hrfna_hdl.model.exact import broken_promises
from hrfna_hdl.model.ieee import DIRECTIONS
from hrfna_hdl.model.result import Word, collect

from .axis import StreamBench
from .job import job, require


def takes_options() -> bool:
    """A kernel that does not is checked on plain packets alone."""
    return not job().is_release_0_1


def precisions() -> list[Options]:
    """One round and, where the kernel has them, two."""
    most = limits_of(job().config).max_rounds if takes_options() else 1
    return [Options(rounds) for rounds in range(1, most + 1)]


def requests() -> list[Options]:
    """Every precision with every direction, and with either sign. Neighbours differ."""
    directions = DIRECTIONS if job().config.mode == "exact" else DIRECTIONS[:1]
    every = [o._replace(negate=n, direction=d) for o in precisions() for n in (False, True) for d in directions]
    return job().random("requests").sample(every, len(every))


def directed(purpose: str) -> Options:
    """Down or up, where the kernel can."""
    can = job().config.mode == "exact" and takes_options()
    return Options(direction=job().random(purpose).choice(DIRECTIONS[1:])) if can else PLAIN


def longest(rounds: int = 1) -> int:
    """The greatest K."""
    config = job().config
    return min(Scaling.of(config).inner, config.array[2] * config.buffer_depth // rounds)


def is_small() -> bool:
    """Whether a bench has the time to fill the kernel's buffers."""
    return job().config.buffer_depth <= 32


class Packet(NamedTuple):
    a: NDArray[np.float64]
    b: NDArray[np.float64]
    options: Options = PLAIN
    addend: NDArray[np.float64] | None = None

    def fitted(self) -> "Packet":
        """Cut down to what one packet holds."""
        if not takes_options() and (self.options != PLAIN or self.addend is not None):
            return Packet(self.a, self.b).fitted()
        inner = min(len(self.b), longest(self.options.rounds))
        width = packet_columns(inner, job().config, self.options.rounds)
        addend = None if self.addend is None else self.addend[:, :width]
        return Packet(self.a[:, :inner], self.b[:inner, :width], self.options, addend)

    def panels(self) -> Iterator["Packet"]:
        """As many as its columns take."""
        width = self.fitted().b.shape[1]
        for start in range(0, self.b.shape[1], width):
            addend = None if self.addend is None else self.addend[:, start:]
            yield self._replace(b=self.b[:, start:], addend=addend).fitted()

    def words(self) -> NDArray[np.uint64]:
        """With NaNs and infinities in the lanes past the end of a vector."""
        config, format = job().config, job().config.ieee
        a, b, addend = self._bits()
        words = packet_words(a, b, config, self.options, addend)
        padding = packet_words(~(a & 0), ~(b & 0), config, self.options, None if addend is None else ~(addend & 0)) == 0
        padding.flat[:HEADER_LENGTH] = False  # options have zeros of their own
        words[padding] = job().numpy_random("noise").choice([format.nan, format.infinity, 1], int(padding.sum()))
        return words

    def answer(self) -> list[Word]:
        a, b, addend = self._bits()
        return list(matmul_words(a, b, job().config, self.options, addend))

    def _bits(self) -> Operands:
        format, wide = job().config.ieee, job().config.result_ieee
        addend = None if self.addend is None else wide.to_bits(self.addend)
        return Operands(format.to_bits(self.a), format.to_bits(self.b), addend)


def send(bench: StreamBench, words: NDArray[np.uint64]) -> None:
    width = job().config.ieee.width
    bench.send(to_beats(words, width, width * job().config.lanes))


async def expect(bench: StreamBench, packet: Packet) -> list[Word]:
    config, format, (a, b, options, addend) = job().config, job().config.result_ieee, packet
    wanted, got = packet.answer(), await bench.receive(patience=20_000)
    for index, (word, beat) in enumerate(zip(wanted, got, strict=False)):
        if beat != word.pack(format):
            row, column = divmod(index, b.shape[1])
            raise AssertionError(
                f"element {row}, {column} of {len(a)} x {b.shape[1]}, with {options}\n"
                f"inputs row    = {a[row].tolist()}\n       column = {b[:, column].tolist()}\n"
                + ("" if addend is None else f"       addend = {addend[row, column]!r}\n")
                + f"  model   {word.describe(format)}\n  Verilog {Word.unpack(beat, format).describe(format)}"
            )
    require(len(got) == len(wanted), f"a result of {len(a)} x {b.shape[1]} came as {len(got)} beats")
    if not options.probe:
        result, request = collect(wanted, (len(a), b.shape[1]), format), options._asdict()
        del request["rounds"], request["probe"]
        for broken in broken_promises("matmul", a, b, result, config, addend=addend, **request):
            raise AssertionError(f"inputs {packet}\n  {broken}")
    return wanted


async def check_packets(bench: StreamBench, packets: Iterable[Packet]) -> list[Word]:
    """Send all back to back."""
    fitted = [packet.fitted() for packet in packets]
    for packet in fitted:
        send(bench, packet.words())
    words = [word for packet in fitted for word in await expect(bench, packet)]
    await bench.expect_silence(job().component.latency + 20)
    return words
