"""The bench of a kernel with AXI4 masters and AXI4-Lite registers: a memory, a master, and a watch on the rules."""

import logging
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, Timer, with_timeout
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiRamRead, AxiRamWrite, AxiReadBus, AxiWriteBus

from hrfna_hdl.blocks.axi.buses import BEAT_BYTES

from .axis import pauses
from .job import job, require

_PAGE_BYTES = 4096
_MEMORY_BYTES = 1 << 62  # the most whose length Python can tell
_PAYLOADS = {
    "ar": ("addr", "len"),
    "aw": ("addr", "len"),
    "w": ("data", "strb", "last"),
    "r": ("data",),
    "b": ("resp",),
}
# Whole beats at rising addresses, bufferable and not exclusive. Every access to a register is answered OKAY.
_BURST = {"id": 0, "size": 4, "burst": 1, "cache": 0b0011, "lock": 0, "prot": 0, "qos": 0}
_CONSTANTS = {"ar": _BURST, "aw": _BURST, "w": {}, "r": {"resp": 0}, "b": {"resp": 0}}


class _Reads(AxiRamRead):
    """Answers SLVERR within `broken`."""

    broken = range(0)

    async def _read(self, address: int, length: int) -> bytes:
        if address in self.broken:
            raise OSError
        return await super()._read(address, length)


class _Writes(AxiRamWrite):
    """Likewise."""

    broken = range(0)

    async def _write(self, address: int, data: bytes) -> None:
        if address in self.broken:
            raise OSError
        await super()._write(address, data)


class _Channel:
    """One that the kernel drives.

    It counts its `transfers`, its `stalls`, which are cycles in which one had to wait, and the `beats` of its bursts.
    """

    def __init__(self, dut: Any, bus: str, name: str) -> None:
        self.name, self.is_address = f"{bus}_{name}", name in ("ar", "aw")
        self.valid, self.ready, *self.payload = (
            getattr(dut, self.name + signal) for signal in ("valid", "ready", *_PAYLOADS[name])
        )
        self.constants = [(getattr(dut, self.name + signal), value) for signal, value in _CONSTANTS[name].items()]
        self.held: list[str] | None = None
        self.transfers = self.stalls = self.beats = 0

    def sample(self, allowed: range) -> None:
        valid = str(self.valid.value)
        require(valid in "01", f"{self.name}valid is undefined after reset")
        offered = [str(signal.value) for signal in self.payload] if valid == "1" else None
        require(self.held in (None, offered), f"a stalled {self.name} changed from {self.held} to {offered}")
        self.held = offered if offered and not self.ready.value else None
        self.stalls += self.held is not None
        if offered and not self.held:
            self.transfers += 1
            require(set("".join(offered)) <= set("01"), f"{self.name} has undefined bits: {offered}")
            for signal, value in self.constants:
                require(int(signal.value) == value, f"{signal._name} is {signal.value}, not {value}")
            if self.is_address:
                first, beats = int(offered[0], 2), int(offered[1], 2) + 1
                last, self.beats = first + BEAT_BYTES * beats - 1, self.beats + beats
                require(first // _PAGE_BYTES == last // _PAGE_BYTES, f"a burst crosses 4 KiB: {first:#x} to {last:#x}")
                require(first in allowed and last in allowed, f"{self.name} strays to {first:#x}")


class MemoryBench:
    """Every burst must lie within `allowed`. `channels` are those that the kernel drives, by their names.

    `words` gathers the results of the `matmul` inside, whose bounds and flags a simulation reports.
    """

    def __init__(self, dut: Any) -> None:
        self.dut, self.allowed, self.cycles, self.words = dut, range(0), 0, list[int]()
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        dut.aresetn.value = 0
        common = {"clock": dut.aclk, "reset": dut.aresetn, "reset_active_level": False}
        buses = [name.removesuffix("_arid") for name in job().component.ports() if name.endswith("_arid")]
        self.control = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi_control"), **common)
        self.memory = _Writes(AxiWriteBus.from_prefix(dut, buses[0]), size=_MEMORY_BYTES, **common)
        self.readers = [_Reads(AxiReadBus.from_prefix(dut, bus), mem=self.memory.mem, **common) for bus in buses]
        driven = [*((bus, "ar") for bus in buses), (buses[0], "aw"), (buses[0], "w")]
        driven += [("s_axi_control", "r"), ("s_axi_control", "b")]
        self.channels = {f"{bus}_{name}": _Channel(dut, bus, name) for bus, name in driven}

    @classmethod
    async def start(cls, dut: Any, stalls: float = 0) -> "MemoryBench":
        """Reset the kernel. Each of the five channels of every bus then idles in about the share `stalls` of cycles."""
        bench = cls(dut)
        await Timer(1, "ns")
        Clock(dut.aclk, 2, "ns", impl="gpi").start(start_high=False)
        await bench.reset()
        cocotb.start_soon(bench._watch())
        for number, end in enumerate(bench._ends() if stalls else ()):
            end.set_pause_generator(pauses(job().random(f"stalls {number}"), stalls))
        return bench

    def _ends(self) -> list[Any]:
        """The bench's end of each channel."""
        writing = (
            getattr(side, f"{name}_channel")
            for side in (self.memory, self.control.write_if)
            for name in ("aw", "w", "b")
        )
        reading = (
            getattr(side, f"{name}_channel") for side in (*self.readers, self.control.read_if) for name in ("ar", "r")
        )
        return [*writing, *reading]

    async def reset(self) -> None:
        """The 16 cycles that are promised to be enough."""
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, 16)
        for channel in self.channels.values():
            require(str(channel.valid.value) == "0", f"{channel.name}valid is not low in reset")
            channel.held = None
        self.dut.aresetn.value = 1
        await RisingEdge(self.dut.aclk)

    async def _watch(self) -> None:
        while True:
            await RisingEdge(self.dut.aclk)
            self.cycles += 1
            for channel in self.channels.values() if self.dut.aresetn.value else ():
                channel.sample(self.allowed)
            if self.dut.matmul_m_axis_tvalid.value and self.dut.taking.value:
                self.words.append(int(self.dut.matmul_m_axis_tdata.value))

    @property
    def traffic(self) -> int:
        """Transfers so far on the channels that the masters drive."""
        return sum(channel.transfers for name, channel in self.channels.items() if name.startswith("m_"))

    async def settle(self, cycles: int) -> None:
        """Until nothing has moved on those channels for that long."""
        traffic = -1
        while traffic != (traffic := self.traffic):
            await ClockCycles(self.dut.aclk, cycles)

    async def next_write(self) -> None:
        await with_timeout(RisingEdge(self.dut.m_axi_data0_wvalid), 40, "us")

    async def read(self, offset: int) -> int:
        return await with_timeout(self.control.read_dword(offset), 2, "us")

    async def write(self, values: dict[Any, int]) -> None:
        """Registers by their offsets. The writes overlap, as those of a bus may."""
        writes = [
            cocotb.start_soon(self.control.write_dword(offset, value % (1 << 32))) for offset, value in values.items()
        ]
        for write in writes:
            await with_timeout(write, 2, "us")
