"""Logic that streams stored beats through a kernel, and judges what comes out."""

from dataclasses import dataclass, field

from ..hdl import Component, In, Module, Out, Ports, Signal
from ..model.beats import Beat
from .memory import ROM_LATENCY, address_width, look_up
from .stream import active_high_reset, occupancy

RESET_BITS = 5  # a reset lasts 2^5 cycles, twice what a kernel needs
SETTLING_BITS = 8  # no beat may follow the last for 2^8 cycles before the test passes
HEARTBEAT_BITS = 28  # about one blink a second at 300 MHz


def timer(m: Module, name: str, bits: int, restart: Signal) -> Signal:
    """True once 2^bits cycles have passed since power-up or the last `restart`."""
    count = m.unsigned(f"{name}_count", bits + 1)

    @m.clocked
    def wait() -> None:
        if restart:
            count.next = 0
        elif not count[bits]:
            count.next = count + 1

    return m.field(name, count, bits, None)


@dataclass(frozen=True)
class Player(Component):
    """Offers each word of a ROM once after a reset. `sent` rises when the last has been taken."""

    width: int
    words: tuple[int, ...] = field(repr=False)

    def ports(self) -> Ports:
        return {"reset": In(), "ready": In(), "valid": Out(), "data": Out(self.width), "sent": Out()}

    def build(self, m: Module, reset: Signal, ready: Signal, valid: Signal, data: Signal, sent: Signal) -> None:
        bits, last = address_width(len(self.words)), len(self.words) - 1
        rom = m.memory("rom", self.width, [*self.words, *[0] * ((1 << bits) - 1 - last)], 'rom_style = "block"')
        address, word = m.unsigned("address", bits), m.unsigned("word", self.width)
        advance, fetched, ended = m.bit("advance"), m.bit("fetched"), m.bit("ended")

        @m.comb
        def decide() -> None:
            advance.next = ready or not valid

        @m.clocked
        def read() -> None:
            if advance:  # the enable of a block RAM and that of its output register
                word.next = rom[address]
                data.next = word

        @m.clocked
        def count() -> None:
            if advance:
                address.next = address + 1
                ended.next = ended or address == last
                fetched.next = not ended
                valid.next = fetched
            sent.next = ended and not fetched and not valid
            if reset:
                address.next = 0
                ended.next = False
                fetched.next = False
                valid.next = False
                sent.next = False


@dataclass(frozen=True)
class Checker(Component):
    """Compares each word that is `taken` with a ROM. `wrong` stays up after one that differs or is one too many."""

    width: int
    words: tuple[int, ...] = field(repr=False)

    def ports(self) -> Ports:
        return {"reset": In(), "taken": In(), "data": In(self.width), "complete": Out(), "wrong": Out()}

    def build(self, m: Module, reset: Signal, taken: Signal, data: Signal, complete: Signal, wrong: Signal) -> None:
        total = len(self.words)
        index = occupancy(m, "index", total, reset, taken, m.constant("never", 0, None))
        expected = look_up(m, "expected", index, self.width, list(self.words))
        received, differs = m.delay(data, ROM_LATENCY), m.bit("differs")
        judged = m.delay(taken, ROM_LATENCY + 1, reset=reset)

        @m.clocked
        def compare() -> None:
            differs.next = received != expected
            complete.next = not reset and index == total
            wrong.next = not reset and (wrong or (judged and differs) or (taken and index == total))


@dataclass(frozen=True)
class SelfTest(Component):
    """Tests the kernel at power-up, and again when `button` is released.

    It passes if the kernel takes every stored input beat and gives exactly the expected beats, while its
    output is stalled now and then. It also fails if nothing moves for 2^patience_bits cycles before that.
    """

    kernel: Component = field(repr=False)
    stimulus: tuple[Beat, ...] = field(repr=False)
    expected: tuple[tuple[int, bool], ...] = field(repr=False)  # tdata and tlast
    patience_bits: int = 20

    def ports(self) -> Ports:
        return {"button": In(), "heartbeat": Out(), "done": Out(), "passed": Out(), "failed": Out()}

    def _reset(self, m: Module, button: Signal) -> Signal:
        """Active low. A bounce of the button only starts the reset again."""
        metastable, pressed = m.bit("button_metastable"), m.bit("button_synchronized")
        m.attributes |= dict.fromkeys(map(m.name_of, (metastable, pressed)), 'ASYNC_REG = "TRUE"')
        released, aresetn = timer(m, "released", RESET_BITS, pressed), m.bit("aresetn")

        @m.clocked
        def synchronize() -> None:
            metastable.next = button
            pressed.next = metastable
            aresetn.next = released

        return aresetn

    def build(self, m: Module, button: Signal, heartbeat: Signal, done: Signal, passed: Signal, failed: Signal) -> None:
        in_width, out_width = (self.kernel.ports()[f"{side}_axis_tdata"].width or 0 for side in "sm")
        keep_width = in_width // 8
        inputs = tuple((beat.last << keep_width | beat.keep) << in_width | beat.data for beat in self.stimulus)
        aresetn = self._reset(m, button)
        reset = active_high_reset(m, aresetn)
        s_ready, m_ready, taken, moved, pending = map(m.bit, ["s_ready", "m_ready", "taken", "moved", "pending"])
        ticks = m.unsigned("ticks", HEARTBEAT_BITS)
        source = m.instance("source", Player(in_width + keep_width + 1, inputs), reset=reset, ready=s_ready)
        kernel = m.instance(
            "kernel",
            self.kernel,
            aresetn=aresetn,
            s_axis_tdata=m.field("s_data", source.data, 0, in_width),
            s_axis_tkeep=m.field("s_keep", source.data, in_width, keep_width),
            s_axis_tlast=m.field("s_last", source.data, in_width + keep_width, None),
            s_axis_tvalid=source.valid,
            s_axis_tready=s_ready,
            m_axis_tready=m_ready,
        )
        beat = m.delay(m.pack("beat", [kernel.m_axis_tdata, kernel.m_axis_tlast]), 1)
        outputs = tuple(last << out_width | data for data, last in self.expected)
        sink = m.instance("sink", Checker(out_width + 1, outputs), reset=reset, taken=taken, data=beat)
        settled, stuck = timer(m, "settled", SETTLING_BITS, pending), timer(m, "stuck", self.patience_bits, moved)

        @m.clocked
        def judge() -> None:
            ticks.next = ticks + 1
            heartbeat.next = ticks[HEARTBEAT_BITS - 1]
            m_ready.next = not ticks[6] or ticks[2:] == 0
            taken.next = kernel.m_axis_tvalid and m_ready
            moved.next = reset or taken or (source.valid and s_ready)
            pending.next = reset or not (source.sent and sink.complete)
            failed.next = not reset and (failed or sink.wrong or (stuck and pending))
            passed.next = not reset and settled and not failed
            done.next = passed or failed
