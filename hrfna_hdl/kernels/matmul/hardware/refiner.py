"""An element's two rounds, joined into one sum."""

from dataclasses import dataclass

from ....blocks.adders import LONGEST_CARRY, add_in_halves
from ....blocks.memory import Buffer
from ....hdl import Bundle, Field, Input, Module, Output, Pipeline, Record, Signal
from ....spec.fabric import Fabric


class Verdict(Record):
    """What the rounding test found in an element's first round."""

    lossy: Signal
    doubtful: Signal


@dataclass(frozen=True)
class Refiner(Pipeline):
    """Keeps each sum of a block's first round, and corrects it in the second.

    An element that passed the test the first time is left as it was, so its word does not depend on the rounds.

    place         The element's, in its block.
    keep          This is its first round of two.
    second_round  This is its second, and `first` is the verdict on the first.
    value, lossy  The first round's sum; or, in the second, by how much that exceeds the fine one.
    refined       The sum, in a unit that is smaller by `shift` bits than the first round's.
    still_lossy   It may differ from the exact one.
    was_doubtful  It has been corrected.
    """

    width: int
    shift: int
    place_bits: int
    fabric: Fabric

    class Io(Bundle):
        place: Signal = Input(lambda part: part.place_bits, late=True)
        keep: Signal = Input()
        second_round: Signal = Input()
        first: Verdict = Input(Verdict(lossy=Field(), doubtful=Field()))
        value: Signal = Input(lambda part: part.width, signed=True)
        lossy: Signal = Input()
        refined: Signal = Output(lambda part: part.width + part.shift, signed=True)
        still_lossy: Signal = Output()
        was_doubtful: Signal = Output()

    def build(self, m: Module, io: Io) -> None:
        word = m.feedback(m.unsigned("kept", self.width))
        coarse, excess = m.like("coarse", io.value), m.like("excess", io.value)
        scaled = m.like("scaled", io.refined)

        @m.stage
        def admit() -> None:
            excess.next = io.value if io.second_round and io.first.doubtful else 0
            io.was_doubtful.next = io.second_round and io.first.doubtful
            io.still_lossy.next = io.first.lossy if io.second_round and not io.first.doubtful else io.lossy

        value = m.at(io.value, excess) if self.fabric.has_wide_luts else io.value

        @(m.comb if self.fabric.has_wide_luts else m.stage)
        def choose() -> None:
            coarse.next = word if io.second_round else value

        @m.comb
        def refine() -> None:
            scaled.next = coarse << self.shift

        if len(io.refined) > LONGEST_CARRY:
            add_in_halves(m, io.refined, scaled, excess, subtract=True)
        else:

            @m.stage
            def correct() -> None:
                io.refined.next = scaled - excess

        m.instance(
            "first_round",
            Buffer(self.width, 1 << self.place_bits),
            read_address=io.place,
            read_data=word,
            write=io.keep,
            write_address=m.when_needed(io.place),
            write_data=m.pack("sum", io.value),
        )
