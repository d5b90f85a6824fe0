"""One of Vivado's text reports: its header, its sections and its tables."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...files.text import quoted, read_text, refusal

_MAX_BYTES = 1 << 28
_HEADER = re.compile(r"^-{20,}\n((?:\|.*\n)+)-{20,}$", re.MULTILINE)
_STATES = ("synth", "opt", "placed", "routed")


@dataclass(frozen=True)
class Report:
    path: Path
    header: dict[str, str]
    body: str

    @classmethod
    def read(cls, path: Path) -> "Report":
        text = read_text(path, limit=_MAX_BYTES)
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
    def progress(self) -> int:
        """Greater for a later stage of the flow."""
        stage = self.state.replace("physopt postplace", "placed").replace("postroute", "routed") or self.path.stem
        return max((rank for rank, word in enumerate(_STATES, 1) if word in stage), default=0)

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
