"""The registers behind `s_axi_control`."""

from dataclasses import dataclass

from ....blocks.axi.buses import LITE_DATA_BITS, LiteBus
from ....blocks.axi.lite import REGISTER_BYTES, LitePort
from ....hdl import Bundle, Bus, Input, Module, Output, Signal
from ..registers import FAULTS, Control, Register, Status, formats_word
from .records import Job
from .shape import Part

STATUS_BITS = max(Status).bit_length()
FAULT_MASK = int(sum(FAULTS))
_INTERRUPTS = 2  # done and ready, which come together


def _index(register: Register) -> int:
    return register // REGISTER_BYTES


@dataclass(frozen=True)
class RegisterFile(Part):
    """A job's registers ignore writes while it runs, so nothing can move its result.

    job, start, done  `start` stays from the write that sets it until the job is `done`.
    cancel            A strobe, while a job runs.
    status, doubtful  The values of those registers.
    """

    class Io(Bundle):
        reset: Signal = Input()
        bus: LiteBus = Bus(LiteBus)
        interrupt: Signal = Output()
        job: Job = Output(Job.layout())
        start: Signal = Output()
        done: Signal = Input()
        cancel: Signal = Output()
        status: Signal = Input(STATUS_BITS)
        doubtful: Signal = Input(LITE_DATA_BITS)

    def build(self, m: Module, io: Io) -> None:
        config, value = self.shape.config, m.unsigned("value", LITE_DATA_BITS)
        port = m.instance("port", LitePort(), reset=io.reset, bus=io.bus, value=value)
        values = {
            Register.CONTROL: self._control(m, io, port),
            **self._interrupts(m, io, port),
            **self._arguments(m, io, port),
            Register.STATUS: io.status,
            Register.DOUBTFUL: io.doubtful,
            Register.FORMATS: formats_word(config.ieee, config.result_ieee),
        }
        by_index = [values.get(register, 0) for register in Register]
        index, cancelling = (
            m.field("index", port.read_index, 0, len(by_index).bit_length()),
            _written(m, port, Register.CANCEL),
        )

        @m.comb
        def select() -> None:
            value.next = by_index[index] if port.read_index < len(by_index) else 0

        @m.clocked
        def cancel() -> None:
            io.cancel.next = cancelling and port.data[0] and io.start

    def _control(self, m: Module, io: Io, port: LitePort.Io) -> Signal:
        """The kernel takes no job before the last is done, so it is ready when it is done."""
        written, done, again = _written(m, port, Register.CONTROL), m.bit("is_done"), m.bit("auto_restart")
        word = m.unsigned("control", max(Control).bit_length())

        @m.clocked
        def follow() -> None:
            if port.read and port.read_index == _index(Register.CONTROL):
                done.next = False
            if written:
                again.next = port.data & int(Control.AUTO_RESTART) != 0
                io.start.next = io.start or port.data & int(Control.START) != 0
            if io.done:
                done.next = True
                # A cancel in this very cycle is not in `status` yet, and the next job's launch would clear it there.
                io.start.next = again and io.status & FAULT_MASK == 0 and not io.cancel
            if io.reset:
                done.next = False
                again.next = False
                io.start.next = False

        @m.comb
        def gather() -> None:
            word.next = (
                (int(Control.START) if io.start else int(Control.IDLE))
                | (int(Control.DONE | Control.READY) if done else 0)
                | (int(Control.AUTO_RESTART) if again else 0)
                | (int(Control.INTERRUPT) if io.interrupt else 0)
            )

        return word

    def _interrupts(self, m: Module, io: Io, port: LitePort.Io) -> dict[Register, Signal]:
        """A one that is written to INTERRUPT_STATUS toggles its bit."""
        allowed, enabled, raised = (
            m.bit("allowed"),
            m.unsigned("enabled", _INTERRUPTS),
            m.unsigned("raised", _INTERRUPTS),
        )
        registers = {
            Register.GLOBAL_INTERRUPT: allowed,
            Register.INTERRUPT_ENABLE: enabled,
            Register.INTERRUPT_STATUS: raised,
        }
        allow, enable, toggle = (_written(m, port, register) for register in registers)

        @m.clocked
        def follow() -> None:
            if allow:
                allowed.next = port.data[0]
            if enable:
                enabled.next = port.data
            raised.next = (raised ^ port.data if toggle else raised) | (enabled if io.done else 0)
            io.interrupt.next = allowed and raised != 0
            if io.reset:
                allowed.next = False
                enabled.next = 0
                raised.next = 0
                io.interrupt.next = False

        return registers

    def _arguments(self, m: Module, io: Io, port: LitePort.Io) -> dict[Register, Signal]:
        registers = [register for register in Register if Register.A_LOW <= register <= Register.OPTIONS]
        words = {register: m.unsigned(register.name.lower(), LITE_DATA_BITS) for register in registers}
        for register, word in words.items():

            @m.clocked
            def write() -> None:
                if port.write and port.write_index == _index(register) and not io.start:
                    for byte in range(REGISTER_BYTES):
                        if port.strobes[byte]:
                            word.next[8 * byte + 8 : 8 * byte] = port.data[8 * byte + 8 : 8 * byte]

        m.connect(io.job, m.unpack_like("argument", m.pack("arguments", list(words.values())), io.job))
        return words


def _written(m: Module, port: LitePort.Io, register: Register) -> Signal:
    """Whether its low byte is written."""
    written = m.bit(f"writes_{register.name.lower()}")

    @m.comb
    def decode() -> None:
        written.next = port.write and port.strobes[0] and port.write_index == _index(register)

    return written
