"""The bench of a kernel: clock, reset, source, sink and a watch on the stream rules."""

import itertools
import logging
import random
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, Timer
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from hrfna_hdl.model.beats import Beat

from .job import job, require

_SINK_LATENCY = 4  # cycles from the end of its pause until its first beat is counted


def pauses(rng: random.Random, share: float) -> Iterator[bool]:
    """Single cycles and longer bursts."""
    while True:
        yield from itertools.repeat(rng.random() < share, rng.choice([1, 1, 1, 2, 3, 12]))


class StreamBench:
    """Counts the beats `accepted` and `delivered`, and the cycles that they wait: `input_stalls`, `output_stalls`."""

    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.input_stalls = self.output_stalls = self.accepted = self.delivered = self.cycles = self.quiet = 0
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
        dut.aresetn.value = 0
        common = {"clock": dut.aclk, "reset": dut.aresetn, "reset_active_level": False}
        self.source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), **common)
        self.sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), byte_lanes=1, **common)

    @classmethod
    async def start(cls, dut: Any, gaps: float = 0, stalls: float = 0) -> "StreamBench":
        """Reset the kernel. The source then idles in about the share `gaps` of cycles, the sink in `stalls`."""
        bench = cls(dut)
        await Timer(1, "ns")
        Clock(dut.aclk, 2, "ns", impl="gpi").start(start_high=False)
        await bench.reset()
        cocotb.start_soon(bench._watch())
        if gaps:
            bench.source.set_pause_generator(pauses(job().random("gaps"), gaps))
        if stalls:
            bench.sink.set_pause_generator(pauses(job().random("stalls"), stalls))
        return bench

    async def reset(self) -> None:
        """The 16 cycles that are promised to be enough. What was queued or received is forgotten."""
        self.dut.aresetn.value = 0
        self.source.clear()
        await RisingEdge(self.dut.aclk)
        self.dut.s_axis_tdata.value = (1 << len(self.dut.s_axis_tdata)) - 1  # not valid, so it must leave no trace
        await ClockCycles(self.dut.aclk, 15)
        require(str(self.dut.m_axis_tvalid.value) == "0", "m_axis_tvalid is not low in reset")
        if job().design.kind == "kernel" and not job().is_release_0_1:
            require(str(self.dut.s_axis_tready.value) == "0", "s_axis_tready is not low in reset")
        self.sink.clear()
        self.dut.aresetn.value = 1
        await RisingEdge(self.dut.aclk)

    async def _watch(self) -> None:
        dut, held = self.dut, None
        while True:
            await RisingEdge(dut.aclk)
            self.cycles += 1
            if not dut.aresetn.value:
                held = None
                continue
            beat = str(dut.m_axis_tvalid.value), str(dut.m_axis_tlast.value), str(dut.m_axis_tdata.value)
            ready = str(dut.s_axis_tready.value)
            require(
                set("".join(beat) + ready) <= set("01"),
                f"an output is undefined after reset: {beat}, {ready}",
            )
            require(held in (None, beat), f"a stalled output beat changed from {held} to {beat}")
            held = beat if beat[0] == "1" and not dut.m_axis_tready.value else None
            offered = bool(dut.s_axis_tvalid.value)
            self.output_stalls += held is not None
            self.accepted += offered and ready == "1"
            self.delivered += beat[0] == "1" and held is None
            self.input_stalls += offered and ready == "0"
            moved = (offered and ready == "1") or (beat[0] == "1" and held is None)
            self.quiet = 0 if moved else self.quiet + 1

    def send(self, beats: Iterable[Beat]) -> None:
        """Queue packets; each ends with a beat that is `last`."""
        size, data, keep = len(self.dut.s_axis_tkeep), b"", []
        for beat in beats:
            data += beat.data.to_bytes(size, "little")
            keep += [beat.keep >> byte & 1 for byte in range(size)]
            if beat.last:
                self.source.send_nowait(AxiStreamFrame(data, tkeep=keep))
                data, keep = b"", []
        require(not data, "the bench sent a packet without an end")

    async def receive(self, patience: int = 2000, most: int = 200_000) -> Sequence[int]:
        """The beats of the next output packet. It may take `most` cycles, `patience` of them in a row idle."""
        self.quiet, deadline = 0, self.cycles + most
        while self.sink.empty():
            require(self.quiet < patience, f"nothing moved on either stream for {patience} cycles")
            require(self.cycles < deadline, f"no whole packet came out in {most} cycles")
            await Timer(32, "ns")
        return list(self.sink.recv_nowait().tdata)

    async def settle(self, cycles: int) -> None:
        """Until nothing has moved on either stream for that long."""
        self.quiet = 0
        while self.quiet < cycles:
            await ClockCycles(self.dut.aclk, 10)

    async def expect_full_rate(self, beats: int) -> None:
        """Lets a paused sink go. That many beats are waiting, and must leave at one a cycle."""
        self.sink.pause, before = False, self.delivered
        await ClockCycles(self.dut.aclk, beats + _SINK_LATENCY)
        delivered = self.delivered - before
        require(delivered >= beats, f"a full queue gave {delivered} beats in the time of {beats}")

    async def expect_silence(self, cycles: int = 200) -> None:
        await ClockCycles(self.dut.aclk, cycles)
        require(self.sink.empty() and not self.sink.active, "a beat came out that no input accounts for")
