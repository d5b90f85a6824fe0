"""An AXI4-Lite slave."""

from dataclasses import dataclass

from ...hdl import Bundle, Bus, Component, Input, Module, Output, Signal, ceil_log2
from .buses import LITE_ADDRESS_BITS, LITE_DATA_BITS, LiteBus

REGISTER_BYTES = LITE_DATA_BITS // 8
_INDEX_BITS = LITE_ADDRESS_BITS - ceil_log2(REGISTER_BYTES)


@dataclass(frozen=True)
class LitePort(Component):
    """Turns the bus into reads and writes of registers, one of each at a time. Every response is OKAY.

    write, write_index, data, strobes  The bytes of a register are to be written.
    read, read_index, value            A register is read; its value, in that cycle.
    """

    class Io(Bundle):
        reset: Signal = Input()
        bus: LiteBus = Bus(LiteBus)
        write: Signal = Output()
        write_index: Signal = Output(_INDEX_BITS)
        data: Signal = Output(LITE_DATA_BITS)
        strobes: Signal = Output(REGISTER_BYTES)
        read: Signal = Output()
        read_index: Signal = Output(_INDEX_BITS)
        value: Signal = Input(LITE_DATA_BITS)

    def build(self, m: Module, io: Io) -> None:
        bus, (has_address, has_data, asked) = io.bus, map(m.bit, ("has_address", "has_data", "asked"))
        m.connect((bus.bresp, bus.rresp), (0, 0))

        @m.comb
        def decide() -> None:
            bus.awready.next = not has_address
            bus.wready.next = not has_data
            bus.arready.next = not asked
            io.write.next = has_address and has_data and not bus.bvalid
            io.read.next = asked and not bus.rvalid

        @m.clocked
        def follow() -> None:
            has_address.next = (has_address or bus.awvalid) and not (io.write or io.reset)
            has_data.next = (has_data or bus.wvalid) and not (io.write or io.reset)
            asked.next = (asked or bus.arvalid) and not (io.read or io.reset)
            bus.bvalid.next = not io.reset and (io.write or (bus.bvalid and not bus.bready))
            bus.rvalid.next = not io.reset and (io.read or (bus.rvalid and not bus.rready))

        @m.clocked
        def hold() -> None:
            if bus.awvalid and not has_address:
                io.write_index.next = bus.awaddr // REGISTER_BYTES
            if bus.wvalid and not has_data:
                io.data.next = bus.wdata
                io.strobes.next = bus.wstrb
            if bus.arvalid and not asked:
                io.read_index.next = bus.araddr // REGISTER_BYTES
            if io.read:
                bus.rdata.next = io.value
