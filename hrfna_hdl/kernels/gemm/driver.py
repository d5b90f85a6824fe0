"""Matrix products in a board's memory. `hrfna generate` bundles `Driver` into a file of its own, with `settings`."""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...model.ieee import as_floats
from ...model.operands import is_in_format, narrow_operand, shape_text
from ...spec.config import Config
from ...spec.formats import Format
from ..matmul.limits import Limits
from ..matmul.packets import Operands, Options
from ..matmul.precision import checked_rounds, choose_rounds, strided_sample
from ..matmul.problem import Problem, pose
from ..matmul.spec import limits_of
from .buffers import JobMemory, free_spares, is_same_view, lies_by_rows, may_overlap, stride_of
from .link import RegisterLink
from .registers import Register, Status, formats_word
from .spec import array_config

EXAMPLE = "print(kernel([[1, 2], [3, 4]], [[5], [6]]))"


def settings(config: Config, system: None) -> dict[str, Any]:
    return {"format": config.ieee, "result_format": config.result_ieee, "limits": limits_of(array_config(config))}


class Report(NamedTuple):
    """Of one product. `doubtful` elements failed the rounding test, and took the exact path unless the mode is fast."""

    rounds: int
    doubtful: int
    overflow: bool
    invalid: bool


class Driver(RegisterLink):
    """`ip` is the overlay's `gemm`, and `allocate` is `pynq.allocate`. After a call, `report` tells how it went."""

    format: Format
    result_format: Format
    limits: Limits

    def __init__(self, ip: Any, allocate: Callable[..., Any], timeout: float | None = 60.0) -> None:
        super().__init__(ip, timeout)
        self.report: Report | None = None
        self._allocate = allocate
        self._spares: dict[str, Any] = {}
        weakref.finalize(self, free_spares, self._spares)

    def __call__(
        self,
        a: ArrayLike,
        b: ArrayLike,
        *,
        out: "NDArray[Any] | None" = None,
        addend: "ArrayLike | None" = None,
        negate: bool = False,
        direction: str = "nearest",
        rounds: "int | None" = None,
    ) -> NDArray[Any]:
        """`addend + a @ b` or, with `negate`, `addend - a @ b`, rounded once: in `out`, or else in a new array.

        An array is used where it is if it lies in a buffer from `allocate`, has the format's type and, for `b`, lies
        by columns or, for the others, by rows. Any other is copied once. `out` may be the addend.
        """
        problem, self.report = pose(self.limits, a, b, addend, negate, direction), None
        if (inner := problem.real_shape[1]) > self.limits.max_inner:
            raise InputError(f"the inner dimension {inner} is beyond this kernel's limit of {self.limits.max_inner}")
        rounds, answer = checked_rounds(rounds, self.limits, inner), self._answer(problem, out)
        memory = JobMemory((a, b, addend, out), self._allocate, self._spares)
        rows, _, columns = problem.real_shape
        if problem.parts_axis is None:
            given = Operands(problem.a[0], problem.b[0], None if problem.addend is None else problem.addend[0])
            self._multiply(memory, given, np.asarray(answer).reshape(rows, columns), problem.options, rounds)
        else:
            values = np.empty((rows, columns), answer.real.dtype)
            self._multiply(memory, self._real_operands(problem), values, problem.options, rounds)
            answer.real, answer.imag = (part.reshape(answer.shape) for part in problem.parts_of(values))
            memory.flush(answer)
        return answer

    def _real_operands(self, problem: Problem) -> Operands:
        """The values of the real product that computes a complex one."""
        a, b, addend = problem.operands(self.format, self.result_format, narrow_operand)
        added = None if addend is None else as_floats(addend, self.result_format)
        return Operands(as_floats(a, self.format), as_floats(b, self.format), added)

    def _answer(self, problem: Problem, out: Any) -> NDArray[Any]:
        """NumPy has no bf16 and no complex FP16, so those results are in FP32 unless `out` is of `ml_dtypes`."""
        dtype = as_floats(np.zeros(1, np.uint8), self.result_format).dtype
        if problem.parts_axis is not None:
            dtype = np.result_type(dtype, np.complex64)
        if out is None:
            return np.empty(problem.shape, dtype)
        if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray) or not out.flags.writeable:
            raise InputError("out must be a NumPy array that can be written to, and has no mask")
        if out.shape != problem.shape:
            wanted = shape_text(np.broadcast_to(0, problem.shape))
            raise InputError(f"out must have the result's shape, {wanted}, but is {shape_text(out)}")
        if out.dtype != dtype and not (problem.parts_axis is None and is_in_format(out, self.result_format)):
            raise InputError(f"out must have the result's type, {dtype}, but has {out.dtype}")
        return out

    def _multiply(
        self, memory: JobMemory, given: Operands, target: NDArray[Any], options: Options, rounds: "int | None"
    ) -> None:
        """Of real matrices. A target that lies by columns is written as the transpose of `b.T @ a.T`."""
        format, by_columns = self.result_format, not lies_by_rows(target) and memory.reaches(target.T)
        a, b = memory.operand("a", given.a, self.format), memory.operand("b", given.b, self.format, by_columns=True)
        addend = None if given.addend is None else memory.operand("addend", given.addend, format, by_columns)
        if by_columns:
            a, b, addend, target = b.T, a.T, None if addend is None else addend.T, target.T
        # The operands are read again and again, but each addend only once, before its result is written.
        read = [a, b] if addend is None or is_same_view(addend, target) else [a, b, addend]
        if is_in_format(target, format) and memory.reaches(target) and not any(may_overlap(target, x) for x in read):
            self._compute(memory, Operands(a, b, addend), target, options, rounds)
            return
        bits = memory.spare("result", target.shape, format.width // 8)
        self._compute(memory, Operands(a, b, addend), bits, options, rounds)
        target[...] = bits.view(target.dtype) if is_in_format(target, format) else as_floats(bits, format)
        memory.flush(target)

    def _compute(
        self, memory: JobMemory, operands: Operands, result: NDArray[Any], options: Options, wanted: "int | None"
    ) -> None:
        """Of matrices that the kernel reaches."""
        self._take_over(formats_word(self.format, self.result_format))
        memory.flush(*operands, result)  # the result too, or the cache might write old lines over it

        def run(part: Operands, own: Options) -> Status:
            lent = memory.lend_spares()

            def stopped() -> None:
                memory.spares.update(lent)
                if not own.probe:
                    memory.buffer(result).invalidate()

            return self._run(_job_registers(memory, part, result, own), memory.buffers, stopped)

        def probe(sample: Operands) -> int:
            run(sample, options._replace(probe=True))
            return self._read(Register.DOUBTFUL)

        rounds = choose_rounds(wanted, self.limits, operands, probe, strided_sample)
        status = run(operands, options._replace(rounds=rounds))
        overflow, invalid = (bool(status & flag) for flag in (Status.OVERFLOW, Status.INVALID))
        self.report = Report(rounds, self._read(Register.DOUBTFUL), overflow, invalid)


def _job_registers(
    memory: JobMemory, operands: Operands, result: NDArray[Any], options: Options
) -> dict[Register, int]:
    a, b, addend = operands
    values = {
        Register.M: len(a),
        Register.K: len(b),
        Register.N: b.shape[1],
        Register.OPTIONS: options.number(addend is not None),
    }
    for name, vectors in (("A", a), ("B", b.T), ("ADDEND", addend), ("RESULT", result)):
        if vectors is not None:
            high, low = divmod(memory.address(vectors), 1 << 32)
            values[Register[f"{name}_LOW"]], values[Register[f"{name}_HIGH"]] = low, high
            values[Register[f"{name}_STRIDE"]] = stride_of(vectors)
    return values
