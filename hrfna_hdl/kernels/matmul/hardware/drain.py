"""The order in which finished sums leave the array: row by row, an element a cycle."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .shape import Shape

# What a read is for: the sum of the blank column, that of the blank row, an element, or the answer to a fault.
TOKENS = ("own_row", "own_column", "element", "row_end", "last", "error")


@dataclass(frozen=True)
class Drain(Component):
    """Reads each `finished` block while there is `room`. A row starts with the blank column, and a packet with
    the blank row. `drained` frees the block's half of the RAM.
    """

    shape: Shape
    latency = 3  # from `finished` to the first read

    def ports(self) -> Ports:
        shape, sizes = self.shape, self.shape.sizes
        ports: Ports = {name: In() for name in ("reset", "start", "finished", "room", "refuse")}
        ports |= {"rows": In(sizes["rows"]), "columns": In(sizes["columns"]), "slot": Out(sizes["slots"] + 1)}
        ports |= {"row": Out(bits_for(0, shape.rows - 1)), "column": Out(bits_for(0, shape.columns - 1))}
        return ports | {name: Out() for name in (*TOKENS, "drained")}

    def build(self, m: Module, **ports: Signal) -> None:
        shape, io = self.shape, SimpleNamespace(**ports)
        busy, step, take, half, blank_row = map(m.bit, ("busy", "step", "take", "half", "blank_row"))
        opening, row_end, last_row, block_end = map(m.bit, ("opening", "closing", "last_row", "block_end"))
        waiting = occupancy(m, "waiting", 2, io.reset, io.finished, take)
        row, column, slot = m.like("at_row", io.row), m.like("at_column", io.column), m.unsigned("at", len(io.slot) - 1)
        rows, columns = m.like("rows_left", io.rows), m.like("columns_left", io.columns)

        @m.comb
        def decide() -> None:
            step.next = busy and io.room and not io.reset
            take.next = not busy and waiting != 0

        @m.clocked
        def walk() -> None:
            # A row takes two cycles or more, so these are in time for its end.
            last_row.next = rows == 1 and not blank_row
            block_end.next = blank_row or rows == 1 or row == shape.rows - 1
            if step:
                opening.next = row_end
                row_end.next = io.columns == 1 if opening else columns == 2
                columns.next = io.columns if opening else columns - 1
                column.next = 0 if opening or column == shape.columns - 1 else column + 1
                slot.next = 0 if row_end else slot + (opening or column == shape.columns - 1)
                if row_end:
                    row.next = row + 1
                    rows.next = rows - (not blank_row)
                    busy.next = not block_end
                    blank_row.next = False
            if take:
                busy.next = True
                half.next = not half
                opening.next = True
                row_end.next = False
                row.next = 0
                column.next = 0
                slot.next = 0
            if io.start or io.reset:
                busy.next = False
                half.next = False
                blank_row.next = True
                rows.next = io.rows

        @m.clocked
        def issue() -> None:
            io.row.next = row
            io.column.next = column
            io.slot.next = (half << len(slot)) | slot
            io.own_row.next = step and opening
            io.own_column.next = step and not opening and blank_row
            io.element.next = (step and not opening and not blank_row) or (io.refuse and not io.reset)
            io.row_end.next = step and row_end and not blank_row
            io.last.next = (row_end and last_row) or io.refuse
            io.error.next = io.refuse
            io.drained.next = step and row_end and block_end
