"""Area and logic depth of a flat Xilinx netlist in Yosys's JSON, and the blocks that they belong to."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..errors import ToolError
from .figures import Area

_CELLS_BY_LUT_SITES = {
    1: "INV LUT1 LUT2 LUT3 LUT4 LUT5 LUT6 SRL16E SRLC32E RAM32X1S RAM64X1S",
    2: "RAM128X1S RAM32X1D RAM64X1D",
    4: "RAM32M RAM64M RAM256X1S RAM128X1D",
    8: "RAM32M16 RAM64M8 RAM32X16DR8 RAM64X8SW RAM512X1S RAM256X1D",
}
_LUT_SITES = {kind: sites for sites, kinds in _CELLS_BY_LUT_SITES.items() for kind in kinds.split()}
# Tenths of a LUT level that a cell adds to a path. Every other cell ends the path.
_TENTHS = {"LUT": 10, "INV": 10, "CARRY4": 1, "CARRY8": 2, "MUXF": 2}
_UNREGISTERED_DSP_TENTHS = 50


def _tenths(cell: Mapping[str, Any]) -> int:
    if cell["type"].startswith("DSP"):
        registered = any(int(cell["parameters"].get(f"{stage}REG", "1"), 2) for stage in "ABMP")
        return 0 if registered else _UNREGISTERED_DSP_TENTHS
    return next((tenths for prefix, tenths in _TENTHS.items() if cell["type"].startswith(prefix)), 0)


def _area(kinds: Counter[str]) -> Area:
    def starting(prefix: str) -> int:
        return sum(count for kind, count in kinds.items() if kind.startswith(prefix))

    luts = sum(count * _LUT_SITES.get(kind, 0) for kind, count in kinds.items())
    return Area(luts, starting("FD"), starting("DSP"), starting("RAMB36") + starting("RAMB18") / 2)


class Netlist:
    """`sources` is the Verilog that it came from, which tells a register from the wires that repeat it."""

    def __init__(self, module: Mapping[str, Any], sources: Mapping[str, str]) -> None:
        self.cells = {name: cell for name, cell in module["cells"].items() if cell["type"] != "$scopeinfo"}
        self.instances = {name for name, cell in module["cells"].items() if cell["type"] == "$scopeinfo"}
        self.driver = {bit: name for name in self.cells for bit in self.bits(name, "output")}
        self.readers: dict[int, list[str]] = defaultdict(list)
        for name in self.cells:
            for bit in self.bits(name, "input"):
                self.readers[bit].append(name)
        self.tenths = {name: _tenths(cell) for name, cell in self.cells.items()}
        self.names: dict[int, str] = {}
        self.registers: set[str] = set()
        self._name_bits(module["netnames"], {name: text.splitlines() for name, text in sources.items()})

    def _name_bits(self, nets: Mapping[str, Any], lines: Mapping[str, list[str]]) -> None:
        visible = [name for name, net in nets.items() if not net["hide_name"]]
        for name in visible:
            place = re.match(r"([^:|]+):(\d+)", nets[name]["attributes"].get("src", ""))
            if place and place[1] in lines and re.search(r"\breg\b", lines[place[1]][int(place[2]) - 1]):
                self.registers.add(name)
        for name in sorted(visible, key=lambda name: (name in self.registers, name.count("."))):
            self.names |= {bit: name for bit in nets[name]["bits"] if isinstance(bit, int)}

    def bits(self, name: str, direction: str) -> Iterator[int]:
        cell = self.cells[name]
        for port, bits in cell["connections"].items():
            if cell["port_directions"][port] == direction:
                yield from (bit for bit in bits if isinstance(bit, int))

    def count(self, prefix: str) -> int:
        return sum(cell["type"].startswith(prefix) for cell in self.cells.values())

    def area(self) -> Area:
        return _area(Counter(cell["type"] for cell in self.cells.values()))

    def _instance_of(self, name: str) -> str:
        path = name.removeprefix("$flatten").replace("\\", "").partition("$")[0]
        while path and path not in self.instances:
            path = path.rpartition(".")[0]
        return path

    def _owners(self) -> dict[str, str]:
        """Flattening merges logic across blocks, so a cell belongs with the nearest register that it feeds."""
        owners = {}
        for name in self.cells:
            held = (self.names[bit] for bit in self.bits(name, "output") if self.names.get(bit) in self.registers)
            if not name.startswith(("$abc", "$auto", "$techmap")):
                owners[name] = self._instance_of(name)
            elif not self.tenths[name] and (register := next(held, None)):
                owners[name] = self._instance_of(register)
        waiting = deque(owners)
        while waiting:
            name = waiting.popleft()
            for bit in self.bits(name, "input"):
                if (before := self.driver.get(bit)) and before not in owners:
                    owners[before] = owners[name]
                    waiting.append(before)
        return owners

    def blocks(self) -> dict[str, Area]:
        owners = self._owners()
        kinds: dict[str, Counter[str]] = defaultdict(Counter)
        for name, cell in self.cells.items():
            path = owners.get(name, "")
            while path:
                kinds[path][cell["type"]] += 1
                path = path.rpartition(".")[0]
        return {path: _area(kinds[path]) for path in sorted(kinds)}

    def deepest_path(self) -> tuple[float, tuple[str, ...]]:
        """The LUT levels of the longest path between registers, and the names along it."""
        before = {
            name: [self.driver[bit] for bit in self.bits(name, "input") if self.tenths.get(self.driver.get(bit, ""))]
            for name, tenths in self.tenths.items()
            if tenths
        }
        arrival: dict[str, int] = {}
        try:
            for name in TopologicalSorter(before).static_order():
                arrival[name] = self.tenths[name] + max((arrival[other] for other in before[name]), default=0)
        except CycleError:
            raise ToolError("the netlist has a combinational loop") from None
        if not arrival:
            return 0.0, ()
        path = [max(arrival, key=arrival.__getitem__)]
        while before[path[0]]:
            path.insert(0, max(before[path[0]], key=arrival.__getitem__))
        ends = (reader for bit in self.bits(path[-1], "output") for reader in self.readers[bit])
        names = [self._first_name(self.bits(path[0], "input"))]
        names += [self._first_name(self.bits(name, "output")) for name in path]
        if end := next(ends, None):
            names.append(self._first_name(self.bits(end, "output")) or f"{self.cells[end]['type']} {end[:80]}")
        return arrival[path[-1]] / 10, tuple(dict.fromkeys(filter(None, names)))

    def _first_name(self, bits: Iterable[int]) -> str:
        return next((self.names[bit] for bit in bits if bit in self.names), "")
