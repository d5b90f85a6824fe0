"""The parts of `hrfna_gemm`, wired together."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from ....blocks.axi.buses import LiteBus, MasterBus, ReadBus, WriteBus
from ....blocks.axi.reads import ReadPort
from ....blocks.axi.writes import WritePort
from ....blocks.stream import active_high_reset
from ....hdl import Bundle, Bus, Component, Input, Module, Output, Signal
from ....spec.config import Config
from ...matmul.hardware import Matmul
from ..registers import Status
from ..spec import array_config
from .feeder import Feeder
from .planner import Planner
from .reader import Reader
from .records import Fetched, Job
from .register_file import STATUS_BITS, RegisterFile
from .shape import Shape
from .supervisor import Supervisor
from .walker import Walker
from .writer import Writer


@dataclass(frozen=True)
class Gemm(Component):
    """Matrix products from memory to memory: `matmul` between AXI4 masters, with a job in AXI4-Lite registers.

    It reads A by rows and B by columns, sends them to `matmul` panel by panel, and writes plain IEEE values.
    """

    clock: ClassVar[str] = "aclk"
    config: Config

    class Io(Bundle):
        aresetn: Signal = Input()
        interrupt: Signal = Output()
        s_axi_control: LiteBus = Bus(LiteBus)
        m_axi_data0: MasterBus = Bus(MasterBus)
        m_axi_data1: ReadBus = Bus(ReadBus, only_if=lambda kernel: kernel.shape.read_ports > 1)

    @classmethod
    def from_config(cls, config: Config) -> Self:
        array_config(config)
        return cls(config)

    @cached_property
    def shape(self) -> Shape:
        return Shape(array_config(self.config))

    @property
    def matmul(self) -> Matmul:
        return Matmul(self.shape.config)

    @property
    def macs_per_cycle(self) -> int:
        return self.matmul.macs_per_cycle

    def build(self, m: Module, io: Io) -> None:
        shape = self.shape
        reset = m.reset = active_high_reset(m, io.aresetn)
        # These come from parts that are instantiated after their readers.
        start, planned, written, quiet, room, running = map(
            m.bit, ("start", "planned", "written", "quiet", "room", "running")
        )
        events, refusal = m.unsigned("events", STATUS_BITS), m.unsigned("refusal", Status.BAD_OPTIONS.bit_length())
        job, doubtful, taking = m.like("job", Job.layout()), m.like("doubtful", io.s_axi_control.rdata), m.bit("taking")

        supervisor = m.instance(
            "supervisor",
            Supervisor(),
            reset=reset,
            start=start,
            planned=planned,
            refusal=refusal,
            events=events,
            written=written,
            quiet=quiet,
        )
        clear, halt = supervisor.clear, supervisor.halt
        cancel = m.instance(
            "registers",
            RegisterFile(shape),
            reset=reset,
            bus=io.s_axi_control,
            interrupt=io.interrupt,
            job=job,
            start=start,
            done=supervisor.done,
            status=supervisor.status,
            doubtful=doubtful,
        ).cancel
        width = m.instance(
            "planner", Planner(shape), reset=reset, start=supervisor.launch, job=job, done=planned, refusal=refusal
        ).width
        feeding = m.bit("feeding")
        feeder, reads = self._read(m, io, job, width, supervisor, feeding)
        matmul = m.instance(
            "matmul",
            self.matmul,
            aresetn=running,
            s_axis_tdata=feeder.data,
            s_axis_tkeep=0,
            s_axis_tvalid=feeder.valid,
            s_axis_tready=feeding,
            s_axis_tlast=feeder.last,
            m_axis_tready=taking,
        )
        writer = m.instance(
            "writer",
            Writer(shape),
            clear=clear,
            start=supervisor.launch,
            job=job,
            width=width,
            valid=matmul.m_axis_tvalid,
            ready=taking,
            word=matmul.m_axis_tdata,
            room=room,
            doubtful=doubtful,
        )
        writes = m.instance(
            "write_port",
            WritePort(),
            reset=reset,
            clear=clear,
            halt=halt,
            push=writer.push,
            beat=writer.beat,
            burst=writer.burst,
            room=room,
            bus=WriteBus.within(io.m_axi_data0),
        )

        @m.comb
        def gather() -> None:
            running.next = not clear
            written.next = writer.finished and writes.empty
            quiet.next = reads[0].quiet and reads[-1].quiet and writes.quiet
            events.next = (
                (int(Status.READ_ERROR) if reads[0].failed or reads[-1].failed else 0)
                | (int(Status.WRITE_ERROR) if writes.failed else 0)
                | (int(Status.CANCELLED) if cancel else 0)
                | (int(Status.OVERFLOW) if writer.overflow else 0)
                | (int(Status.INVALID) if writer.invalid else 0)
            )

    def _read(
        self, m: Module, io: Io, job: Job, width: Signal, supervisor: Supervisor.Io, ready: Signal
    ) -> tuple[Feeder.Io, list[ReadPort.Io]]:
        """From a job to the stream of its packets."""
        shape, clear = self.shape, supervisor.clear
        take, cut_taken = m.bit("take"), m.bit("cut_taken")
        readies, pops = m.unsigned("readies", shape.read_ports), m.unsigned("pops", shape.read_ports)
        walker = m.instance("walker", Walker(shape), clear=clear, job=job, width=width, take=take)
        reader = m.instance(
            "reader",
            Reader(shape),
            clear=clear,
            valid=walker.valid,
            take=take,
            vector=walker.vector,
            readies=readies,
            cut_taken=cut_taken,
        )
        buses = [ReadBus.within(io.m_axi_data0), io.m_axi_data1]
        ports = [
            m.instance(
                f"read_port{number}",
                ReadPort(shape.read_ports),
                reset=m.reset,
                clear=clear,
                halt=supervisor.halt,
                request=m.field("request", reader.requests, number, None),
                address=reader.address,
                words=reader.words,
                pop=m.field("pop", pops, number, None),
                bus=buses[number],
            )
            for number in range(shape.read_ports)
        ]
        m.connect(readies, m.pack("port_readies", [port.ready for port in ports]))
        feeder = m.instance(
            "feeder",
            Feeder(shape),
            clear=clear,
            job=job,
            has_cut=reader.has_cut,
            cut_taken=cut_taken,
            cut=reader.cut,
            fetched=[Fetched.within(port) for port in ports],
            pops=pops,
            ready=ready,
        )
        return feeder, ports
