"""The signals of the buses, by the names of ARM's specification (IHI 0022)."""

from ...hdl import Bundle, Input, Module, Output, Signal, ceil_log2

ADDRESS_BITS, DATA_BITS = 64, 128  # of a master
BEAT_BYTES = DATA_BITS // 8
# No burst crosses a multiple of this. So it stays within 4 KiB, and within the 16 beats that a Zynq takes whole.
BURST_BYTES = 256
BURST_BEATS = BURST_BYTES // BEAT_BYTES
LITE_ADDRESS_BITS, LITE_DATA_BITS = 12, 32
ERROR_BIT = 1  # of a response: set in SLVERR and DECERR
_INCREMENTING = 0b01
_BUFFERABLE = 0b0011  # and modifiable, and not cached


class ReadBus(Bundle):
    """A master's read channels."""

    arid: Signal = Output(1)
    araddr: Signal = Output(ADDRESS_BITS)
    arlen: Signal = Output(8)
    arsize: Signal = Output(3)
    arburst: Signal = Output(2)
    arlock: Signal = Output()
    arcache: Signal = Output(4)
    arprot: Signal = Output(3)
    arqos: Signal = Output(4)
    arvalid: Signal = Output()
    arready: Signal = Input()
    rid: Signal = Input(1)
    rdata: Signal = Input(DATA_BITS)
    rresp: Signal = Input(2)
    rlast: Signal = Input()
    rvalid: Signal = Input()
    rready: Signal = Output()


class WriteBus(Bundle):
    """A master's write channels."""

    awid: Signal = Output(1)
    awaddr: Signal = Output(ADDRESS_BITS)
    awlen: Signal = Output(8)
    awsize: Signal = Output(3)
    awburst: Signal = Output(2)
    awlock: Signal = Output()
    awcache: Signal = Output(4)
    awprot: Signal = Output(3)
    awqos: Signal = Output(4)
    awvalid: Signal = Output()
    awready: Signal = Input()
    wdata: Signal = Output(DATA_BITS)
    wstrb: Signal = Output(BEAT_BYTES)
    wlast: Signal = Output()
    wvalid: Signal = Output()
    wready: Signal = Input()
    bid: Signal = Input(1)
    bresp: Signal = Input(2)
    bvalid: Signal = Input()
    bready: Signal = Output()


class MasterBus(ReadBus, WriteBus):
    """All five channels."""


class LiteBus(Bundle):
    """An AXI4-Lite slave's five channels."""

    awaddr: Signal = Input(LITE_ADDRESS_BITS)
    awvalid: Signal = Input()
    awready: Signal = Output()
    wdata: Signal = Input(LITE_DATA_BITS)
    wstrb: Signal = Input(LITE_DATA_BITS // 8)
    wvalid: Signal = Input()
    wready: Signal = Output()
    bresp: Signal = Output(2)
    bvalid: Signal = Output()
    bready: Signal = Input()
    araddr: Signal = Input(LITE_ADDRESS_BITS)
    arvalid: Signal = Input()
    arready: Signal = Output()
    rdata: Signal = Output(LITE_DATA_BITS)
    rresp: Signal = Output(2)
    rvalid: Signal = Output()
    rready: Signal = Input()


def tie_attributes(m: Module, bus: ReadBus | WriteBus, channel: str) -> None:
    """Drives what is the same in every burst of the channel "ar" or "aw". With one ID, answers keep their order."""
    attributes = {"id": 0, "size": ceil_log2(BEAT_BYTES), "burst": _INCREMENTING, "cache": _BUFFERABLE}
    for name, value in (attributes | {"lock": False, "prot": 0, "qos": 0}).items():
        m.connect(getattr(bus, channel + name), value)
