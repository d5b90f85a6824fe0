"""A job as the packets of `matmul`, vector by vector."""

from dataclasses import dataclass

from ....hdl import Bundle, Input, Module, Output, Signal, State
from ...matmul.limits import MAX_ROWS
from ...matmul.packets import ADDEND
from .records import Job, Vector
from .rows import PanelRows
from .shape import Part


class Turn(State):
    BETWEEN = 0  # packets
    HEADER = 1
    COLUMN = 2
    ADDENDS = 3
    ROW = 4


@dataclass(frozen=True)
class Walker(Part):
    """Each panel is one packet or, beyond the rows that a packet holds, several with the same columns of B.

    clear                The walk starts when this ends.
    job, width           What is walked, and the columns of a panel.
    valid, take, vector  The next vector. `take` comes only with `valid`.
    """

    class Io(Bundle):
        clear: Signal = Input()
        job: Job = Input(Job.layout())
        width: Signal = Input(lambda part: part.shape.panel_bits)
        valid: Signal = Output()
        take: Signal = Input()
        vector: Vector = Output(lambda part: Vector.layout(part.shape))

    def build(self, m: Module, io: Io) -> None:
        shape, job, vector, place = self.shape, io.job, io.vector, io.vector.place
        turn, row_taken, left = m.enum("turn", Turn), m.bit("row_taken"), m.like("left", place.rows)
        row, column, first_column = (m.like(name, vector.address) for name in ("row", "column", "first_column"))
        addends = m.instance(
            "addends",
            PanelRows(shape),
            clear=io.clear,
            matrix=job.addend,
            rows=job.rows,
            columns=job.columns,
            width=io.width,
            take=row_taken,
        )

        @m.comb
        def offer() -> None:
            io.valid.next = turn != Turn.BETWEEN
            row_taken.next = io.take and turn == Turn.ROW
            vector.address.next = row if turn == Turn.ROW else column if turn == Turn.COLUMN else addends.address
            vector.length.next = (
                addends.length * shape.result_bytes if turn == Turn.ADDENDS else job.inner * shape.operand_bytes
            )
            place.header.next = turn == Turn.HEADER
            place.last.next = turn == Turn.ROW and left == 1
            place.columns.next = addends.length

        @m.clocked
        def advance() -> None:
            if turn == Turn.BETWEEN:
                place.rows.next = MAX_ROWS if addends.rows_left > MAX_ROWS else addends.rows_left
                left.next = addends.length
                if addends.valid:
                    turn.next = Turn.HEADER
            elif io.take:
                if turn == Turn.HEADER:
                    turn.next = Turn.COLUMN
                elif turn == Turn.ADDENDS:
                    turn.next = Turn.ROW
                else:
                    left.next = place.rows if left == 1 else left - 1
                    if place.last:
                        turn.next = Turn.BETWEEN
                    elif turn == Turn.ROW or left == 1:
                        turn.next = Turn.ADDENDS if job.options & ADDEND != 0 else Turn.ROW
            if io.clear:
                turn.next = Turn.BETWEEN

        @m.clocked
        def locate() -> None:
            if turn == Turn.BETWEEN:
                column.next = first_column
            elif io.take and turn == Turn.COLUMN:
                column.next = column + job.b.stride
            if io.clear or (row_taken and addends.last_row):
                row.next = job.a.address
                first_column.next = job.b.address if io.clear else column
            elif row_taken:
                row.next = row + job.a.stride
