"""The registers of `hrfna_gemm`, for its hardware, its driver and its C header. docs/gemm.md describes them."""

from enum import IntEnum, IntFlag

from ...spec.formats import Format


class Register(IntEnum):
    """Byte offsets. The first four are those of a Vitis kernel with `ap_ctrl_hs`."""

    CONTROL = 0x00
    GLOBAL_INTERRUPT = 0x04
    INTERRUPT_ENABLE = 0x08
    INTERRUPT_STATUS = 0x0C
    A_LOW = 0x10
    A_HIGH = 0x14
    A_STRIDE = 0x18
    B_LOW = 0x1C
    B_HIGH = 0x20
    B_STRIDE = 0x24
    ADDEND_LOW = 0x28
    ADDEND_HIGH = 0x2C
    ADDEND_STRIDE = 0x30
    RESULT_LOW = 0x34
    RESULT_HIGH = 0x38
    RESULT_STRIDE = 0x3C
    M = 0x40
    K = 0x44
    N = 0x48
    OPTIONS = 0x4C
    CANCEL = 0x50
    STATUS = 0x54
    DOUBTFUL = 0x58
    FORMATS = 0x5C


class Control(IntFlag):
    START = 1
    DONE = 2
    IDLE = 4
    READY = 8
    AUTO_RESTART = 1 << 7
    INTERRUPT = 1 << 9


class Status(IntFlag):
    """Of the last job. The faults come first, then the exceptions of IEEE 754 that any element raised."""

    EMPTY = 1
    TOO_LONG = 2
    MISALIGNED = 4
    BAD_OPTIONS = 8
    READ_ERROR = 16
    WRITE_ERROR = 32
    CANCELLED = 64
    OVERFLOW = 1 << 8
    INVALID = 1 << 9


FAULTS = {
    Status.EMPTY: "M, K or N is zero",
    Status.TOO_LONG: "K is beyond the kernel's limit for that many rounds",
    Status.MISALIGNED: "an address or a stride is no multiple of its element's size",
    Status.BAD_OPTIONS: "an option is unknown, or beyond this kernel",
    Status.READ_ERROR: "the memory answered a read with an error",
    Status.WRITE_ERROR: "the memory answered a write with an error",
    Status.CANCELLED: "it was cancelled",
}


def formats_word(format: Format, result_format: Format) -> int:
    """What FORMATS reads: a byte each for the width and the precision of the operands, and then of the result."""
    return int.from_bytes(
        bytes([format.width, format.precision, result_format.width, result_format.precision]), "little"
    )
