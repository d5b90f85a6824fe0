"""A sum in residues to its result word: the one decoder that the whole array shares."""

from dataclasses import dataclass

from ....blocks.adders import LONGEST_CARRY
from ....blocks.certifier import Certifier
from ....blocks.crt import Crt
from ....blocks.memory import Buffer
from ....blocks.rounder import DIRECTION, Direction
from ....hdl import Bundle, Input, Module, Output, Signal, width_of
from ..spec import TEST_BITS
from .addend_adder import AddendAdder
from .chains import EVENTS
from .loss import Loss
from .records import Decoded, Profiled, Token
from .refiner import Refiner, Verdict
from .shape import Datapath


@dataclass(frozen=True)
class SumDecoder(Datapath):
    """Takes away what pairing has added to a sum, joins its residues, adds the addend, rounds and tests it.

    The first round of two gives no result. Its sum is kept, and the second's residues say what is to be added to it.

    direction    Of the packet's roundings.
    profiled     Each vector's profile, long before its sums.
    token, sums  What the drain has read.
    addend       The element's.
    decoded      The element, if it is one.
    kept         The last of a block's first round has been kept.
    """

    class Io(Bundle):
        reset: Signal = Input(untimed=True)
        direction: Direction = Input(DIRECTION, untimed=True)
        profiled: Profiled = Input(lambda part: Profiled.layout(part.shape), timeline="profile")
        token: Token = Input(lambda part: Token.layout(part.shape))
        sums: Signal = Input(lambda part: part.shape.sums_width, late=True)
        addend: Signal = Input(lambda part: part.shape.config.result_ieee.width, late=True)
        decoded: Decoded = Output(lambda part: Decoded.layout(part.shape))
        kept: Signal = Output(strobe=True)

    def build(self, m: Module, io: Io) -> None:
        shape, token, out = self.shape, io.token, io.decoded
        column = m.unsigned("column", shape.column_bits)

        @m.state
        def count() -> None:
            column.next = 0 if token.own_row else column + (token.own_column or token.coarse or token.element)

        *sums, classes = m.unpack("sum", io.sums, [chain.sum_width for chain in shape.chains])
        residues = self._unpair(m, token, sums, column) if shape.geometry.paired else m.at(sums, column)
        value, events = self._reconstruct(m, token, residues), m.unpack_like("events", classes, EVENTS)
        lossy, plain_bound, doubtful = events.lossy, None, m.bit("doubtful")
        if shape.has_second_round:
            place = m.pack(
                "place", [m.field("low", column, 0, len(column) - 1), token.row] if len(column) > 1 else token.row
            )
            first = self._verdicts(m, token, place, events.lossy, m.feedback(doubtful))
            refined = m.instance(
                "refiner",
                Refiner(len(value), 2 * shape.scaling.fine_bits, len(place), shape.config.fabric),
                place=place,
                keep=token.coarse,
                second_round=token.second_round,
                first=first,
                value=value,
                lossy=events.lossy,
            )
            value, lossy, plain_bound = refined.refined, refined.still_lossy, refined.was_doubtful
        index, column, second_round = m.when_needed((token.index, column, token.second_round))
        bounds = m.instance(
            "bounds", Loss(shape), profiled=io.profiled, row=index, column=column, second_round=second_round
        )
        format, exact = shape.config.result_ieee, shape.limits.exact
        adder = AddendAdder(shape.scaling, format, len(bounds.exponent), len(bounds.margin), shape.config.fabric)
        added = m.instance(
            "adder",
            adder,
            addend=io.addend,
            exponent=bounds.exponent,
            margin=bounds.margin,
            value=value,
            lossy=lossy,
            plus=events.plus,
            minus=events.minus,
        )
        m.instance(
            "certifier",
            Certifier(
                format,
                adder.total_width,
                adder.exponent_width,
                TEST_BITS,
                bounds_loss=not exact,
                has_plain_bound=shape.has_second_round,
                directed=exact,
                negates_in_halves=not shape.config.fabric.has_wide_luts or adder.total_width > LONGEST_CARRY,
            ),
            direction=io.direction if exact else None,
            value=added.total,
            exponent=added.total_exponent,
            loss=added.loss,
            lossy=added.is_lossy,
            plus=added.is_plus,
            minus=added.is_minus,
            error=token.error,
            plain_bound=plain_bound,
            word=out.word,
            doubtful=doubtful,
        )
        m.connect((out.valid, out.row_end, out.last), (token.element, token.row_end, token.last))
        m.connect((out.doubtful, out.addend, io.kept), (doubtful, io.addend, token.round_end))

    def _verdicts(self, m: Module, token: Token, place: Signal, lossy: Signal, doubtful: Signal) -> Verdict:
        """Keeps what the rounding test says of each element's first round, and gives it back in the second."""
        write, write_address, lossy = m.when_needed((token.coarse, place, lossy))
        verdict = Verdict(lossy=lossy, doubtful=doubtful)
        word = m.instance(
            "verdicts",
            Buffer(width_of(verdict), 1 << len(place)),
            write=write,
            write_address=write_address,
            write_data=m.pack("verdict", verdict),
            read_address=place,
        ).read_data
        return m.unpack_like("first", word, verdict)

    def _reconstruct(self, m: Module, token: Token, residues: list[Signal]) -> Signal:
        """The first round's operands end in zeros, and the CRT takes those of both off its sum."""
        scaling, zeros = self.shape.scaling, 2 * self.shape.scaling.fine_bits
        by_round = range(zeros, -1, -zeros) if zeros else None
        return m.instance(
            "crt",
            Crt(scaling.moduli, self.shape.config.fabric, tuple(map(len, residues)), by_round),
            residues=m.register(m.pack("residues", residues)),
            scale=token.second_round if zeros else None,
        ).value

    def _unpair(self, m: Module, token: Token, sums: list[Signal], column: Signal) -> list[Signal]:
        """Takes away the row's own terms, which came at its start, and then the column's, which the blank row gave."""
        address = m.like("own_column", column)

        @m.comb
        def locate() -> None:
            address.next = column | token.second_round << len(column) - 1

        own_row, own_column, write_address = m.when_needed((token.own_row, token.own_column, address))
        halves, results = m.like("half_done", sums), m.like("unpaired", sums)
        for total, half in zip(sums, halves, strict=True):
            by_row = m.like("row_terms", total)

            @m.state
            def remember() -> None:
                if own_row:
                    by_row.next = total

            @m.stage
            def subtract_row() -> None:
                half.next = total - by_row

        word = m.pack("column_terms", halves)
        kept = m.instance(
            "own_columns",
            Buffer(len(word), 1 << len(column)),
            write=own_column,
            write_address=write_address,
            write_data=word,
            read_address=address,
        ).read_data
        for result, half, by_column in zip(results, halves, m.unpack_like("kept", kept, sums), strict=True):

            @m.comb
            def subtract_column() -> None:
                result.next = half - by_column

        return results
