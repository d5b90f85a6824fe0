"""Takes a request apart, checks its length, and passes its numbers on to the registers."""

from dataclasses import dataclass

from ....blocks.unpacker import Unpacker
from ....hdl import Bundle, Component, Input, Module, Output, Pipeline, Signal, State
from ..packets import SCALE_MARK
from .layout import DOUBLE, INVALID_BIT, OVERFLOW_BIT, Layout
from .records import Exact, Load
from .sequencer import COUNT_WIDTH


class Part(State):
    """Of a request: the one that the next beat belongs to."""

    HEADER = 0
    SETTINGS = 1
    STATES = 2
    BUSY = 3


@dataclass(frozen=True)
class Converter(Pipeline):
    """Turns a beat of a request into a number.

    data             The beat. A state is in its low bits, in the format.
    header, setting  The beat is the header, which gives zero, or a setting, which is a double.
    scale            In a steep system, the power of two that it is multiplied by.
    number           Its value. An infinity is an overflow, and a NaN is invalid.
    """

    layout: Layout

    class Io(Bundle):
        data: Signal = Input(DOUBLE.width)
        header: Signal = Input()
        setting: Signal = Input()
        scale: Signal = Input(
            lambda part: part.layout.scale, only_if=lambda part: part.layout.widths.steep, default=None
        )
        number: Exact = Output(lambda part: part.layout.load.number)

    def build(self, m: Module, io: Io) -> None:
        formats = list(dict.fromkeys([DOUBLE, self.layout.widths.format]))
        parts = [m.instance("unpack", Unpacker(f), bits=m.field("bits", io.data, 0, f.width)) for f in formats]
        size, negative, number = m.unsigned("size", DOUBLE.precision), m.bit("negative"), io.number
        unit, scale = m.like("unit", number.unit), 0 if io.scale is None else io.scale

        @m.stage
        def select() -> None:
            for index in range(len(parts)):
                if index == 0 or not io.setting:
                    size.next = parts[index].significand
                    negative.next = parts[index].negative
                    unit.next = parts[index].scale + formats[index].tiniest_exponent
                    number.flags.next = parts[index].special << (INVALID_BIT if parts[index].zero else OVERFLOW_BIT)
            if io.header:
                size.next = 0
                number.flags.next = 0

        @m.stage
        def apply_sign_and_scale() -> None:
            number.unit.next = unit + scale
            number.integer.next = (size ^ -negative) + negative


@dataclass(frozen=True)
class Loader(Component):
    """Reads one request at a time into the registers. Its header zeroes the count of steps.

    Trajectories are dealt out to the pipelines in turn. A slot is the place of one trajectory in every pipeline.

    data, keep, valid, ready, ends  The input stream.
    load, done                      A register's number for each beat. `done` comes with that of the last.
    receiver                        The first pipeline that the number is for.
    release_input                   The answer is queued, so the next request may come.
    steps, every                    From the header: the steps, and those between reports.
    last_slot, last_pipeline        Where the last trajectory is.
    refused                         The request asks for no steps, lacks a byte, or does not end with the last variable
                                    of a trajectory that there is room for.
    """

    layout: Layout

    class Io(Bundle):
        reset: Signal = Input()
        data: Signal = Input(DOUBLE.width)
        keep: Signal = Input(DOUBLE.width // 8)
        valid: Signal = Input()
        ready: Signal = Output()
        ends: Signal = Input()
        load: Load = Output(lambda part: part.layout.load, timeline="beat")
        done: Signal = Output(strobe=True, timeline="beat")
        receiver: Signal = Output(lambda part: part.layout.pipeline_width, timeline="beat")
        release_input: Signal = Input()
        steps: Signal = Output(COUNT_WIDTH)
        every: Signal = Output(COUNT_WIDTH)
        last_slot: Signal = Output(lambda part: part.layout.program.row_bits)
        last_pipeline: Signal = Output(lambda part: part.layout.pipeline_width)
        refused: Signal = Output()

    def build(self, m: Module, io: Io) -> None:
        program, all_bytes = self.layout.program, (1 << len(io.keep)) - 1
        row, first_setting, last_setting = 1 << program.row_bits, len(program.literals), program.count - 1
        last_variable = program.states + (len(program.report) - 1) * row
        slots, pipelines = self.layout.trajectories, self.layout.pipelines
        part, base = m.enum("part", Part), m.unsigned("base", program.address_width)
        taken, ended, whole = m.strobe("taken"), m.strobe("ended"), m.bit("whole_state")
        address, header, setting = m.like("place", base), m.bit("is_header"), m.bit("is_setting")
        scales, scale = self._scale(m, io.data, taken, setting) if self.layout.widths.steep else (False, None)

        @m.comb
        def decode() -> None:
            taken.next = io.valid and io.ready
            ended.next = io.valid and io.ready and io.ends
            whole.next = part == Part.STATES and base == last_variable
            header.next = part == Part.HEADER
            setting.next = part == Part.SETTINGS
            address.next = program.count if part == Part.HEADER else base | io.last_slot

        @m.clocked
        def follow() -> None:
            if taken:
                if header:
                    io.steps.next = io.data[COUNT_WIDTH:]
                    io.every.next = io.data[:COUNT_WIDTH]
                    io.refused.next = io.data[COUNT_WIDTH:] == 0
                    io.last_slot.next = 0
                    base.next = first_setting
                    part.next = Part.SETTINGS
                elif scales:
                    base.next = base  # the setting that follows replaces what this beat writes
                elif setting and base != last_setting:
                    base.next = base + 1
                elif setting or whole:
                    base.next = program.states
                    part.next = Part.STATES
                else:
                    base.next = base + row
                if whole and not io.ends:
                    if pipelines > 1 and io.last_pipeline != pipelines - 1:
                        io.last_pipeline.next = io.last_pipeline + 1
                    elif io.last_slot != slots - 1:
                        io.last_pipeline.next = 0
                        io.last_slot.next = io.last_slot + 1
                    else:
                        io.refused.next = True
                if io.keep != all_bytes or (io.ends and not whole):
                    io.refused.next = True
            io.ready.next = io.release_input or not (ended or part == Part.BUSY)
            if ended:
                part.next = Part.BUSY
            if io.release_input or io.reset:
                part.next = Part.HEADER
                io.last_pipeline.next = 0  # already for the header, whose zero is for every pipeline
            if io.reset:
                io.ready.next = False

        beat = io.data, header, setting, scale, taken, address, ended, io.last_pipeline
        data, is_header, is_setting, scale, write, place, done, receiver = m.timeline("beat", beat)
        converted = m.instance(
            "convert", Converter(self.layout), data=data, header=is_header, setting=is_setting, scale=scale
        )
        load = Load(write=write, address=place, number=converted.number)
        m.connect((io.load, io.done, io.receiver), m.align(load, done, receiver))

    def _scale(self, m: Module, data: Signal, taken: Signal, setting: Signal) -> tuple[Signal, Signal]:
        """Whether this beat is the scale of the next setting, and the scale that the beat before gave to this one."""
        scales, scale = m.bit("is_scale"), m.signed("scale", len(self.layout.scale))

        @m.comb
        def find_mark() -> None:
            scales.next = setting and data[: DOUBLE.width // 2] == SCALE_MARK

        @m.clocked
        def hold_scale() -> None:
            if taken:
                scale.next = data[len(scale) :] if scales else 0

        return scales, scale
