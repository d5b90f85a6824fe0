"""One of Vivado's text reports: its header, its sections and its tables."""

import re
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from ...errors import InputError
from ...files.text import quoted, read_text, refusal

_MAX_BYTES = 1 << 28
_HEADER = re.compile(r"^-{20,}\n((?:\|.*\n)+)-{20,}$", re.MULTILINE)
_KINDS = {"report_utilization": "utilization", "report_timing_summary": "timing", "report_power": "power"}
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
_DATE = re.compile(rf"({'|'.join(_MONTHS)}) +(\d\d?) (\d\d):(\d\d):(\d\d) (\d{{4}})")


class Stage(IntEnum):
    UNKNOWN = 0
    SYNTHESIZED = 1
    OPTIMIZED = 2
    PLACED = 3
    ROUTED = 4
    PHYSOPT_POSTROUTE = 5


_STAGE_WORDS = {
    Stage.PHYSOPT_POSTROUTE: "routed? phys ?opt(ed)?|physopt postroute",
    Stage.ROUTED: "routed?",
    Stage.PLACED: "placed?|phys ?opt(ed)?",
    Stage.OPTIMIZED: "opt(ed|imized)?",
    Stage.SYNTHESIZED: "synth(esis|esized)?",
}


@dataclass(frozen=True)
class Report:
    path: Path
    header: dict[str, str]
    body: str

    @classmethod
    def read(cls, path: Path) -> "Report":
        text = "\n".join(line.rstrip() for line in read_text(path, limit=_MAX_BYTES).split("\n"))
        found = _HEADER.search(text[:10_000])
        pairs = re.findall(r"^\| (\w[\w ]*?) *: (.*?) *$", found[1], re.MULTILINE) if found else []
        if not found or not {"Tool Version", "Command", "Design", "Device"} <= dict(pairs).keys():
            raise refusal(path, None, "is cut short, or is not a report of Vivado: it has no whole header")
        return cls(path, dict(pairs), text[found.end() :])

    @property
    def command(self) -> list[str]:
        return self.header["Command"].split()

    @property
    def state(self) -> str:
        """Older versions leave it out of the timing summary."""
        return self.header.get("Design State", "").lower()

    @property
    def stage(self) -> Stage:
        """From the header, or else from the file's name, without that of the design."""
        words = self.state or re.sub("[^a-z]+", " ", self.path.stem.replace(self.header["Design"], "", 1).lower())
        found = (stage for stage, pattern in _STAGE_WORDS.items() if re.search(rf"\b(post)?({pattern})\b", words))
        return next(found, Stage.UNKNOWN)

    @property
    def kind(self) -> str:
        """`utilization`, `hierarchy`, `timing` or `power`. Empty for another report, or one of part of the design."""
        kind = "" if {"-cells", "-pblocks"} & set(self.command) else _KINDS.get("".join(self.command[:1]), "")
        return "hierarchy" if kind == "utilization" and any(w.startswith("-hier") for w in self.command) else kind

    @property
    def version(self) -> str:
        return " ".join(self.header["Tool Version"].replace("v.", "", 1).split()[:2])

    @property
    def build(self) -> list[str]:
        """The number that tells each release of Vivado, and each update, from the others."""
        return re.findall(r"Build (\d+)", self.header["Tool Version"])

    @property
    def device(self) -> str:
        """Without the speed grade, in the one spelling for `xc7z020clg484-1` and `7z020-clg484`."""
        return re.sub(r"^x[a-z]|-\d[a-z]*(-.*)?$|-", "", self.header["Device"].lower())

    @property
    def date(self) -> tuple[int, ...]:
        """When it was written, from the year to the second. Empty if the header does not say."""
        found = _DATE.search(self.header.get("Date", ""))
        return (int(found[6]), _MONTHS.index(found[1]), *map(int, found.groups()[1:5])) if found else ()

    def cut_short(self, missing: str) -> InputError:
        return refusal(self.path, None, f"is cut short, or in an unknown layout: {missing} is missing")

    def number(self, text: str, what: str) -> float:
        """A figure may be followed by a share in brackets, a remark or a footnote's star."""
        if not (found := re.fullmatch(r"\s*<?(-?\d{1,12}(?:\.\d+)?)\s*(\(.*\)|\*+)?\s*", text)):
            raise refusal(self.path, None, f"{what} is {quoted(text.strip())}, where a number is expected")
        return float(found[1])

    def require_all_sections(self) -> None:
        """For a report with numbered sections: all that its contents list are there, and the last table ends."""
        contents = re.search(r"^Table of Contents\n-+\n((?:\d.*\n)+)\n", self.body, re.MULTILINE)
        if not contents:
            raise self.cut_short("the table of contents")
        rest = self.body[contents.end() - 1 :]
        for title in contents[1].splitlines():
            _, found, rest = rest.partition(f"\n{title}\n-")
            if not found:
                raise self.cut_short(f"section {title!r}")
        if not re.search(r"^\+[-+]+\n(\*.*\n)*\n", rest, re.MULTILINE):
            raise self.cut_short("the end of the last table")

    def rows(self) -> list[list[str]]:
        """The cells of every row of every ruled table. The first keeps its indentation."""
        rows = (line.rstrip()[2:-1].split("|") for line in self.body.splitlines() if line.startswith("| "))
        return [[first.rstrip(), *(cell.strip() for cell in others)] for first, *others in rows if others]

    def boxed_section(self, title: str) -> str:
        """A section of a timing summary, which must be followed by another."""
        pattern = rf"^\| {title}\n\| -+\n-+\n(.*?)^-{{20,}}\n\| "
        if not (found := re.search(pattern, self.body, re.MULTILINE | re.DOTALL)):
            raise self.cut_short(f"section {title!r}")
        return found[1]
