"""The course of one job, and how it ends."""

from dataclasses import dataclass

from ....hdl import Bundle, Component, Input, Module, Output, Signal, State
from ..registers import Status
from .register_file import FAULT_MASK, STATUS_BITS


class Course(State):
    IDLE = 0
    PLAN = 1
    RUN = 2
    STOP = 3  # the bursts that have begun are finished


@dataclass(frozen=True)
class Supervisor(Component):
    """Ends a job when its result is written or a fault occurs, and only once no burst is under way.

    start, launch, done   A job is wanted; it begins; it has ended.
    planned, refusal      From the planner.
    events                Strobes, each at its bit of `Status`.
    written               Every burst of the result has begun.
    halt, quiet           No burst is to begin; none is under way.
    clear                 Resets the other parts between jobs. Planning lasts longer than `matmul` needs for that.
    status                All that has happened since the job began.
    """

    class Io(Bundle):
        reset: Signal = Input()
        start: Signal = Input()
        launch: Signal = Output()
        done: Signal = Output()
        planned: Signal = Input()
        refusal: Signal = Input(Status.BAD_OPTIONS.bit_length())
        events: Signal = Input(STATUS_BITS)
        written: Signal = Input()
        halt: Signal = Output()
        quiet: Signal = Input()
        clear: Signal = Output()
        status: Signal = Output(STATUS_BITS)

    def build(self, m: Module, io: Io) -> None:
        course = m.enum("course", Course)

        @m.comb
        def decide() -> None:
            io.launch.next = course == Course.IDLE and io.start and not io.done
            io.halt.next = course != Course.RUN

        @m.clocked
        def advance() -> None:
            if io.launch:
                course.next = Course.PLAN
            elif course == Course.PLAN and io.planned:
                course.next = Course.RUN if io.refusal == 0 else Course.STOP
            elif course == Course.RUN and (io.written or io.status & FAULT_MASK != 0):
                course.next = Course.STOP
            elif course == Course.STOP and io.quiet:
                course.next = Course.IDLE
            if io.reset:
                course.next = Course.IDLE

        @m.clocked
        def report() -> None:
            io.done.next = course == Course.STOP and io.quiet and not io.reset
            io.clear.next = course == Course.IDLE or course == Course.PLAN
            if io.reset or io.launch:
                io.status.next = io.events & int(Status.CANCELLED) if io.launch else 0
            elif course != Course.IDLE or io.start:
                io.status.next = io.status | io.events | (io.refusal if io.planned else 0)
