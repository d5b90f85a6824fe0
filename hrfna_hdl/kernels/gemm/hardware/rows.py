"""The order in which the rows of a result come: all of one panel, and then all of the next."""

from dataclasses import dataclass

from ....blocks.axi.buses import ADDRESS_BITS, LITE_DATA_BITS
from ....hdl import Bundle, Input, Module, Output, Signal
from .records import Matrix
from .shape import Part


@dataclass(frozen=True)
class PanelRows(Part):
    """Walks the result, or the addend. A *panel* is all rows of some columns. There is an idle cycle between two.

    clear                  The walk starts when this ends.
    matrix ... width       What is walked, and the columns of a panel.
    valid, take            There is a row; go on to the next. `take` comes only with `valid`.
    address, length        Its first element in this panel, and how many it has there.
    rows_left, last_row    Of the panel, with this row.
    last_panel             Of the matrix.
    """

    class Io(Bundle):
        clear: Signal = Input()
        matrix: Matrix = Input(Matrix.layout())
        rows: Signal = Input(LITE_DATA_BITS)
        columns: Signal = Input(LITE_DATA_BITS)
        width: Signal = Input(lambda part: part.shape.panel_bits)
        valid: Signal = Output()
        take: Signal = Input()
        address: Signal = Output(ADDRESS_BITS)
        length: Signal = Output(lambda part: part.shape.panel_bits)
        rows_left: Signal = Output(LITE_DATA_BITS)
        last_row: Signal = Output()
        last_panel: Signal = Output()

    def build(self, m: Module, io: Io) -> None:
        next_panel, columns_left = m.like("next_panel", io.address), m.like("columns_left", io.columns)

        @m.clocked
        def walk() -> None:
            if io.take:
                io.valid.next = not io.last_row
                io.address.next = io.address + io.matrix.stride
                io.rows_left.next = io.rows_left - 1
                io.last_row.next = io.rows_left == 2
            if not io.valid and not io.last_panel:
                io.valid.next = True
                io.address.next = next_panel
                io.length.next = columns_left if columns_left <= io.width else io.width
                io.rows_left.next = io.rows
                io.last_row.next = io.rows == 1
                io.last_panel.next = columns_left <= io.width
                next_panel.next = next_panel + io.width * self.shape.result_bytes
                columns_left.next = columns_left - io.width
            if io.clear:
                io.valid.next = False
                io.last_panel.next = False
                next_panel.next = io.matrix.address
                columns_left.next = io.columns
