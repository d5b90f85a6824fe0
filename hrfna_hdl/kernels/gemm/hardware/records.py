"""What passes between the parts of `hrfna_gemm`."""

from typing import Self

from ....blocks.axi.buses import ADDRESS_BITS, DATA_BITS, LITE_DATA_BITS
from ....hdl import Field, Record, Signal, bits_for, ceil_log2
from ...matmul.limits import MAX_ROWS, parts
from ...matmul.packets import UP
from .shape import Shape

OPTION_BITS = UP.bit_length()


class Matrix(Record):
    """Where its vectors are: the columns of B, or the rows of any other."""

    address: Signal
    stride: Signal  # bytes from one to the next

    @classmethod
    def layout(cls) -> Self:
        return cls(address=Field(ADDRESS_BITS), stride=Field(LITE_DATA_BITS, signed=True))


class Job(Record):
    """The registers from A_LOW to OPTIONS, in their order. They stay while a job runs."""

    a: Matrix
    b: Matrix
    addend: Matrix
    result: Matrix
    rows: Signal
    inner: Signal
    columns: Signal
    options: Signal

    @classmethod
    def layout(cls) -> Self:
        matrix, word = Matrix.layout(), Field(LITE_DATA_BITS)
        return cls(a=matrix, b=matrix, addend=matrix, result=matrix, rows=word, inner=word, columns=word, options=word)


class Place(Record):
    """A vector's place in its packet."""

    header: Signal  # it is no vector in memory, but the packet's options and shape
    last: Signal
    rows: Signal  # of the packet
    columns: Signal

    @classmethod
    def layout(cls, shape: Shape) -> Self:
        return cls(header=Field(), last=Field(), rows=Field(bits_for(0, MAX_ROWS)), columns=Field(shape.panel_bits))


class Vector(Record):
    """What is to be read next."""

    address: Signal
    length: Signal  # in bytes
    place: Place

    @classmethod
    def layout(cls, shape: Shape) -> Self:
        length = Field(bits_for(0, shape.longest_vector))
        return cls(address=Field(ADDRESS_BITS), length=length, place=Place.layout(shape))


class Cut(Record):
    """How the words that are read for a vector are cut into beats."""

    words: Signal
    beats: Signal
    position: Signal  # of the first beat's last value, in its word
    straddles: Signal  # that word is the second
    place: Place

    @classmethod
    def layout(cls, shape: Shape) -> Self:
        return cls(
            words=Field(bits_for(0, parts(shape.longest_vector, shape.word_bytes) + 1)),
            beats=Field(bits_for(0, max(shape.header_beats, parts(shape.longest_vector, shape.beat_bytes)))),
            position=Field(ceil_log2(shape.word_values)),
            straddles=Field(),
            place=Place.layout(shape),
        )


class Fetched(Record):
    """The oldest word of a read port."""

    valid: Signal
    word: Signal
    last: Signal  # of its burst

    @classmethod
    def layout(cls, shape: Shape) -> Self:
        return cls(valid=Field(), word=Field(shape.read_ports * DATA_BITS), last=Field())
