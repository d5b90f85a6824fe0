"""Running jobs through the registers of `hrfna_gemm`. The generated driver carries this."""

import sys
import time
import weakref
from collections.abc import Callable
from typing import Any

from ...errors import ToolError
from .registers import FAULTS, Control, Register, Status

_POLLS_TO_STOP = 100  # a cancelled job ends within microseconds, unless the memory hangs
_BUSY_SECONDS, _LONGEST_SLEEP = 0.01, 0.001  # a longer job need not keep a processor busy
_WORD = (1 << 32) - 1


class RegisterLink:
    """`ip` has `read(offset)` and `write(offset, value)`. `timeout` is the seconds that a job may take, or None."""

    def __init__(self, ip: Any, timeout: float | None) -> None:
        self.timeout, self._ip = timeout, ip
        self._written: dict[Register, int] = {}
        self._holds: list[Any] = []  # each keeps the buffers of a job that may still be running

    def _read(self, register: Register) -> int:
        return int(self._ip.read(int(register)))

    def _is_idle(self) -> bool:
        idle = bool(self._read(Register.CONTROL) & Control.IDLE)
        while idle and self._holds:
            self._holds.pop().detach()
        return idle

    def _cancel(self) -> bool:
        """Whether the kernel has stopped."""
        self._ip.write(int(Register.CANCEL), 1)
        return any(self._is_idle() for _ in range(_POLLS_TO_STOP))

    def _take_over(self, formats: int) -> None:
        """Before a call's first job. Another program may have used the kernel since the last."""
        self._written = {}
        if (found := self._read(Register.FORMATS)) != formats:
            raise ToolError(
                f"the kernel's FORMATS register is {found:#x} in place of {formats:#x}; "
                "was the overlay generated with this driver?"
            )
        if not self._is_idle() and not self._cancel():
            raise ToolError("an earlier job is still running, and does not stop; load the overlay again")

    def _run(self, values: dict[Register, int], held: list[Any], stopped: Callable[[], None]) -> Status:
        """`held` is what the kernel reads and writes. `stopped` is called once it no longer does, if it stops."""
        for register, value in values.items():
            if self._written.get(register) != value:
                self._ip.write(int(register), value & _WORD)
        self._written.update(values)
        # A finalizer of `sys` holds its arguments until Python exits, even if this object and its module are gone.
        self._holds.append(weakref.finalize(sys, list, held))
        try:
            self._ip.write(int(Register.CONTROL), int(Control.START))
            in_time = self._wait()
        except KeyboardInterrupt:
            if self._cancel():
                stopped()
            raise
        if not in_time and not self._cancel():
            raise ToolError(
                f"no end within the timeout of {self.timeout:g} s, and the job does not stop; load the overlay again"
            )
        stopped()
        if not in_time:
            raise ToolError(f"no end within the timeout of {self.timeout:g} s, so the job was cancelled")
        status = Status(self._read(Register.STATUS))
        if causes := [cause for fault, cause in FAULTS.items() if status & fault]:
            raise ToolError(f"the job failed: {'; '.join(causes)}")
        return status

    def _wait(self) -> bool:
        """Whether the job ended in time."""
        start = time.monotonic()
        while not self._is_idle():
            waited = time.monotonic() - start
            if self.timeout is not None and waited > self.timeout:
                return False
            if waited > _BUSY_SECONDS:
                time.sleep(_LONGEST_SLEEP)
        return True
