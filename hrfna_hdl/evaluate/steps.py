"""An evaluation is a list of steps. Each is saved as it ends, so an interrupted run loses little."""

import hashlib
import json
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from ..files.output import write_atomic
from ..flow.tools import processors
from ..resources import SHIPPED

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = dict[str, list[Row]]

_MOST_TOOLS = 4  # Yosys takes gigabytes on a whole array


@dataclass(frozen=True)
class Step:
    """`measure` gives rows of `table`.

    With `verilog`, it takes what that returns and only waits for a tool, so it may run in any thread. MyHDL's
    conversion may not.
    """

    name: str
    table: str
    measure: Callable[..., list[Row]]
    verilog: Callable[[], object] | None = None


def fingerprint(*ingredients: object) -> str:
    """Changes with the ingredients, and with any source or example of the package."""
    digest = hashlib.sha256(repr(ingredients).encode())
    for path in sorted([*Path(__file__).parents[1].rglob("*.py"), *(SHIPPED / "examples").glob("*.toml")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class Journal:
    """The rows of finished steps. Those of a run with another fingerprint are not used."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self._path, self._fingerprint, self._lock = path, fingerprint, threading.Lock()
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            self.rows: Tables = dict(saved["steps"]) if saved["fingerprint"] == fingerprint else {}
        except (OSError, ValueError, KeyError, TypeError):
            self.rows = {}

    def record(self, name: str, rows: list[Row]) -> None:
        with self._lock:
            self.rows[name] = rows
            write_atomic(self._path, json.dumps({"fingerprint": self._fingerprint, "steps": self.rows}))


def run_steps(steps: Sequence[Step], journal: Journal, started: Callable[[str, int, int], None]) -> Tables:
    """Run what the journal lacks. `started` gets each step's name, how many are done, and how many there are."""

    def run(step: Step, *verilog: object) -> None:
        started(step.name, len(journal.rows), len(steps))
        journal.record(step.name, step.measure(*verilog))

    waiting = [step for step in steps if step.name not in journal.rows]
    pool = ThreadPoolExecutor(max(1, min(processors(), _MOST_TOOLS) - 1))
    try:
        tasks = (partial(run, step, step.verilog()) for step in waiting if step.verilog)
        jobs = [(task, pool.submit(task)) for task in tasks]
        for step in waiting:
            if not step.verilog:
                run(step)
        for task, job in jobs:
            if job.cancel():  # this thread is free now, and takes its share
                task()
        for _, job in jobs:
            if not job.cancelled():
                job.result()
    finally:
        pool.shutdown(cancel_futures=True)
    tables: Tables = {}
    for step in steps:
        tables.setdefault(step.table, []).extend(journal.rows[step.name])
    return tables


def select(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]
