"""A memory whose words become signals only when they are touched, so that its depth costs nothing."""

from collections.abc import Iterator, Sequence
from operator import index

from .component import Signal, new_signal

# A ROM in LUTs. Vivado calls that `distributed`, which Yosys refuses for a ROM; Yosys reads `rom_block` first.
ROM_IN_LUTS = 'rom_block = "logic", rom_style = "distributed"'


class Memory:
    """`depth` words that a process may index by a signal. `Module.memory` makes one."""

    def __init__(self, width: int, depth: int, contents: Sequence[int] | None, attribute: str) -> None:
        if depth < max(1, len(contents or ())):
            raise ValueError(f"a memory of depth {depth} cannot hold {max(1, len(contents or ()))} words")
        self.width, self.depth, self.attribute = width, depth, attribute
        self.contents = None if contents is None else [int(word) % (1 << width) for word in contents]
        self.touched: dict[int, Signal] = {}
        self.changed = new_signal(None)  # a process that waits for this wakes when any word changes

    def __len__(self) -> int:
        return self.depth

    def __iter__(self) -> Iterator[Signal]:
        return map(self.__getitem__, range(self.depth))

    def __getitem__(self, address: Signal | int) -> Signal:
        address = index(address)
        if address not in self.touched:
            if not 0 <= address < self.depth:
                raise IndexError(f"address {address} is outside a memory of {self.depth} words")
            self.touched[address] = word = new_signal(self.width, value=self.initial(address))
            word._eventWaiters = self.changed._eventWaiters
        return self.touched[address]

    def initial(self, address: int) -> int:
        return self.contents[address] if self.contents and address < len(self.contents) else 0
