"""The operators of a program, between the normalization of a sum and its register."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ....blocks.memory import ROM_LATENCY, look_up
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for, ceil_log2
from ..operators import LEADING_BITS, Kind, Operator, fixed_point
from .layout import FLAG_WIDTH, Layout

_CASES = 3


class _Reading(NamedTuple):
    """What an operator takes from a sum, a cycle after it: its case, and a row with a scale or else a value."""

    case: Signal | int = 1
    row: Signal | int = 0
    scale: Signal | int = 0
    significand: Signal | int = 0
    exponent: Signal | int = 0


class _Reader:
    """Builds each way of reading a sum when an operator first needs it, so that none is built in vain."""

    def __init__(self, m: Module, layout: Layout, significand: Signal, exponent: Signal) -> None:
        self.m, self.layout, self.significand, self.exponent = m, layout, significand, exponent
        self.precision = layout.widths.precision
        self.late = _Reading(significand=m.delay(significand, 1), exponent=m.delay(exponent, 1))
        self._readings: dict[tuple[Kind, int, int], _Reading] = {}

    def reading(self, operator: Operator) -> _Reading:
        key = operator.kind, operator.bits, len(operator.table)
        if key not in self._readings:
            self._readings[key] = self._build(*key)
        return self._readings[key]

    def _build(self, kind: Kind, bits: int, rows: int) -> _Reading:
        match kind:
            case Kind.SIGN:
                return _Reading(self._sign)
            case Kind.SMALL:
                return self.late._replace(case=self._size())
            case Kind.INTEGER:
                return self._unnormalized(self.m.field("integer", self.late.significand, 0, bits, signed=True))
            case Kind.PERIODIC | Kind.POWER:
                low, split = self.late.significand, ceil_log2(rows)
                turns = self.m.field("turns", low, split, bits - split, signed=True) if kind is Kind.POWER else 0
                return _Reading(self._range(bits), self.m.field("low_bits", low, 0, split), turns)
        return self._of_leading_bits(kind, bits)._replace(case=self._sign)

    @cached_property
    def _sign(self) -> Signal:
        case, significand, precision = self.m.ranged("sign_case", 0, _CASES - 1), self.significand, self.precision

        @self.m.clocked
        def classify_sign() -> None:
            case.next = 0 if significand < 0 else 1 if significand[precision + 1 : precision - 1] == 0 else 2

        return case

    def _size(self) -> Signal:
        case, exponent = self.m.ranged("size_case", 0, _CASES - 1), self.exponent

        @self.m.clocked
        def classify_size() -> None:
            case.next = 2 if exponent > 0 else 1

        return case

    def _range(self, bits: int) -> Signal:
        case, significand, exponent = self.m.ranged("range_case", 0, _CASES - 1), self.significand, self.exponent
        bias, _, usual = fixed_point(self.layout.widths)
        middle = bias >> bits - 1

        @self.m.clocked
        def classify_range() -> None:
            if significand < 0 or exponent < usual:
                case.next = 0
            elif exponent > usual or significand >> bits - 1 > middle:
                case.next = 2
            else:
                case.next = 0 if significand >> bits - 1 < middle - 1 else 1

        return case

    @cached_property
    def _leading(self) -> tuple[Signal, Signal]:
        """The row and the e of `Kind`."""
        m, significand, exponent, cut = self.m, self.significand, self.exponent, self.precision - 2 - LEADING_BITS
        size, nearest = m.unsigned("leading", LEADING_BITS + 3), m.unsigned("nearest", LEADING_BITS + 2)
        row, octave = m.unsigned("row", LEADING_BITS), m.like("octave", exponent)

        @m.comb
        def strip_sign() -> None:
            size.next = ~(significand >> cut) if significand < 0 else significand >> cut

        @m.comb
        def round_to_row() -> None:
            nearest.next = size + 1 >> 1

        @m.clocked
        def locate() -> None:
            row.next = nearest
            octave.next = exponent if nearest[LEADING_BITS + 1] else exponent - 1

        return row, octave

    def _of_leading_bits(self, kind: Kind, bits: int) -> _Reading:
        m, (row, octave) = self.m, self._leading
        if kind is Kind.FRACTION:
            return _Reading(row=row)
        result = m.signed("octaves", bits or len(octave))

        @m.comb
        def scale() -> None:
            if kind is Kind.OCTAVE:
                result.next = octave + row[LEADING_BITS - 1]
            else:
                result.next = -(octave >> 1) if kind is Kind.ROOT else -octave

        if kind is Kind.OCTAVE:
            return self._unnormalized(result)
        if kind is Kind.ROOT:
            row = m.pack("root_row", [row, m.field("odd", octave, 0, 1)])
        return _Reading(row=row, scale=result)

    def _unnormalized(self, integer: Signal) -> _Reading:
        significand, exponent = self.m.like("whole", self.significand), self.m.like("whole_exponent", self.exponent)
        bits, zero, precision = len(integer), self.layout.zero_exponent, self.precision

        @self.m.comb
        def widen() -> None:
            significand.next = integer << precision - bits + 1
            exponent.next = zero if integer == 0 else bits - 1

        return _Reading(significand=significand, exponent=exponent)


@dataclass(frozen=True)
class OperatorUnit(Component):
    """What operator number `operator` of the program makes of a normalized sum. Number 0 leaves it as it is.

    A tag is an exponent below flags. All tables share one ROM.
    """

    layout: Layout
    latency = 3 + ROM_LATENCY

    def ports(self) -> Ports:
        significand, tag = self.layout.widths.precision + 2, self.layout.exponent_width + FLAG_WIDTH
        ports: Ports = {"operator": In(self.layout.operator_width), "sum": In(significand, True), "sum_tag": In(tag)}
        return ports | {"significand": Out(significand, signed=True), "tag": Out(tag)}

    @cached_property
    def _rom(self) -> tuple[dict[str, int], list[tuple[int, int]]]:
        """Where each table starts, and all rows. The longest go first, so that a start and a row share no bit."""
        starts, rows = {}, list[tuple[int, int]]()
        for operator in sorted(self.layout.program.operators, key=lambda operator: -len(operator.table)):
            if operator.table_name not in starts:
                starts[operator.table_name] = len(rows)
                rows += operator.table
        return starts, rows

    def build(
        self, m: Module, operator: Signal, sum: Signal, sum_tag: Signal, significand: Signal, tag: Signal
    ) -> None:
        layout, operators = self.layout, self.layout.program.operators
        reader = _Reader(m, layout, sum, m.field("sum_exponent", sum_tag, 0, layout.exponent_width, signed=True))
        cases, rows, scales, values, powers = zip(reader.late, *map(reader.reading, operators), strict=True)
        starts = [0, *(self._rom[0][each.table_name] for each in operators)]
        tabled = [False, *(bool(each.table) for each in operators)]
        chosen, case = m.delay(operator, 1), m.ranged("chosen_case", 0, _CASES - 1)
        address = m.unsigned("address", bits_for(0, max(1, len(self._rom[1]) - 1)))
        value, power = m.like("value", sum), m.signed("power", layout.exponent_width)

        @m.clocked
        def select() -> None:
            case.next = 1
            address.next = 0
            value.next = values[0]
            power.next = powers[0]
            for number in range(1, len(cases)):
                if chosen == number:
                    case.next = cases[number]
                    if tabled[number]:
                        address.next = starts[number] | rows[number]
                        power.next = scales[number]
                    else:
                        value.next = values[number]
                        power.next = powers[number]

        flags = m.delay(m.field("sum_flags", sum_tag, layout.exponent_width, FLAG_WIDTH), 2)
        replaced = self._replace(m, m.delay(chosen, 1), case, value, power, flags)
        value, power, flags, reads, negates = (m.delay(signal, ROM_LATENCY - 1) for signal in replaced)
        if any(tabled):
            result = self._read_table(m, address, value, power, reads, negates)
        else:
            result = [m.delay(value, 1), m.delay(power, 1)]
        m.connect(significand, result[0])
        m.connect(tag, m.pack("word", [result[1], m.delay(flags, 1)]))

    def _replace(
        self, m: Module, operator: Signal, case: Signal, value: Signal, power: Signal, flags: Signal
    ) -> list[Signal]:
        """The same a cycle later, or the case's constant; then whether a table is read, and its row negated."""
        operators, zero = self.layout.program.operators, self.layout.zero_exponent
        constants = [constant for each in operators for constant in each.cases]
        replaces = [constant is not None for constant in constants]
        values, powers, raised = zip(*(constant or (0, 0, 0) for constant in constants), strict=True)
        tabled, inverts = [bool(each.table) for each in operators], [each.kind is Kind.INVERSE for each in operators]
        new_value, new_power, new_flags = m.like("kept", value), m.like("kept_power", power), m.like("raised", flags)
        reads, negates = m.bit("reads"), m.bit("negates")

        @m.clocked
        def replace() -> None:
            new_value.next = value
            new_power.next = power
            new_flags.next = flags
            reads.next = False
            negates.next = False
            for index in range(len(constants)):
                if operator == index // _CASES + 1 and case == index % _CASES:
                    if replaces[index]:
                        new_value.next = values[index]
                        new_power.next = powers[index] if values[index] else zero
                        new_flags.next = flags | raised[index]
                    else:
                        reads.next = tabled[index // _CASES]
                        negates.next = inverts[index // _CASES] and index % _CASES == 0

        return [new_value, new_power, new_flags, reads, negates]

    def _read_table(
        self, m: Module, address: Signal, value: Signal, power: Signal, reads: Signal, negates: Signal
    ) -> list[Signal]:
        """Where `reads` is set, the row times 2^power replaces the value."""
        rows, width, zero = self._rom[1], len(value), self.layout.zero_exponent
        scales = [scale for _, scale in rows]
        scale_width = bits_for(min(-1, *scales), max(scales))
        contents = [scale % (1 << scale_width) << width | entry % (1 << width) for entry, scale in rows]
        word = look_up(m, "tables", address, width + scale_width, contents)
        entry, scale = m.field("entry", word, 0, width, True), m.field("entry_scale", word, width, scale_width, True)
        significand, exponent = m.like("result", value), m.like("result_exponent", power)

        @m.clocked
        def merge() -> None:
            significand.next = ((entry if reads else value) ^ -negates) + negates
            exponent.next = power if not reads else zero if entry[width : width - 3] == 0 else power + scale

        return [significand, exponent]
