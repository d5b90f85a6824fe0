"""Where the arrays of a job lie in the board's memory. The generated driver carries this."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.operands import is_in_format, narrow_operand
from ...spec.formats import Format

_PAGE_BYTES, _LINE_BYTES = 4096, 64
_LONGEST_STRIDE = (1 << 31) - 1


def buffer_of(array: Any) -> Any:
    """The buffer from `pynq.allocate` that holds an array, or None.

    Only the whole buffer will do: PYNQ flushes the wrong bytes for a view with a stride.
    """
    buffer = None
    while isinstance(array, np.ndarray):
        buffer = array if getattr(array, "device_address", None) is not None else buffer
        array = array.base
    # PYNQ gives a copy of a buffer an address as well, though it is in ordinary memory. Only its offset tells.
    return None if getattr(buffer, "offset", 0) else buffer


def _pointer(array: NDArray[Any]) -> int:
    return array.__array_interface__["data"][0]


def stride_of(matrix: NDArray[Any]) -> int:
    """From row to row. NumPy's own means nothing where there is one row."""
    return matrix.strides[0] if len(matrix) > 1 else 0


def lies_by_rows(matrix: NDArray[Any]) -> bool:
    return matrix.shape[1] == 1 or matrix.strides[1] == matrix.itemsize


def is_same_view(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Of two matrices of one shape, if both lie by rows."""
    return (_pointer(first), stride_of(first)) == (_pointer(second), stride_of(second))


def may_overlap(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """It is exact for views of one matrix, such as two of its blocks."""
    return np.may_share_memory(first, second, max_work=10_000)  # type: ignore[arg-type]


class JobMemory:
    """The buffers of one job: the user's, and the driver's own `spares`, by the name of what each holds."""

    def __init__(self, arrays: Iterable[Any], allocate: Callable[..., Any], spares: dict[str, Any]) -> None:
        self.spares, self._allocate = spares, allocate
        self.buffers = [buffer for buffer in map(buffer_of, arrays) if buffer is not None]

    def buffer(self, matrix: NDArray[Any]) -> Any:
        """The one that holds it, or None."""
        holding = (each for each in self.buffers if 0 <= _pointer(matrix) - _pointer(each) < each.nbytes)
        return next(holding, None)

    def address(self, matrix: NDArray[Any]) -> int:
        buffer = self.buffer(matrix)
        return int(buffer.device_address) + _pointer(matrix) - _pointer(buffer)

    def reaches(self, matrix: NDArray[Any]) -> bool:
        """Whether the kernel can take its rows where they are."""
        if self.buffer(matrix) is None or not lies_by_rows(matrix):
            return False
        stride = stride_of(matrix)
        return (
            self.address(matrix) % matrix.itemsize == stride % matrix.itemsize == 0 and abs(stride) <= _LONGEST_STRIDE
        )

    def operand(self, name: str, values: NDArray[Any], format: Format, by_columns: bool = False) -> NDArray[Any]:
        """Its bit patterns where the kernel reaches them: in place, or else in a spare."""
        vectors = values.T if by_columns else values
        if is_in_format(values, format) and self.reaches(vectors):
            return narrow_operand(name, values, format)
        spare = self.spare(name, vectors.shape, format.width // 8)
        return narrow_operand(name, values, format, spare.T if by_columns else spare)

    def flush(self, *arrays: "NDArray[Any] | None") -> None:
        """Each buffer that holds any of them, once."""
        holders = (self.buffer(array) for array in arrays if array is not None)
        for buffer in {id(buffer): buffer for buffer in holders if buffer is not None}.values():
            buffer.flush()

    def lend_spares(self) -> dict[str, Any]:
        """Takes them out of `spares`, so that nothing frees them or fills them again until they are put back."""
        return {name: self.spares.pop(name) for name in list(self.spares)}

    def spare(self, name: str, shape: tuple[int, ...], itemsize: int) -> NDArray[Any]:
        """A matrix of bit patterns to fill. Rows of a line or more each start a line of the memory."""
        rows, row_bytes = shape[0], shape[1] * itemsize
        stride = row_bytes if row_bytes < _LINE_BYTES else row_bytes + -row_bytes % _LINE_BYTES
        length = rows * stride + -rows * stride % _PAGE_BYTES
        # The whole buffer is flushed, so one that is far too long does not serve.
        if name in self.spares and not length <= self.spares[name].nbytes <= 2 * length:
            self.spares.pop(name).freebuffer()
        if name not in self.spares:
            self.spares[name] = self._allocate(shape=(length,), dtype=np.uint8, cacheable=True)
        self.buffers.append(self.spares[name])
        return np.ndarray(shape, f"<u{itemsize}", self.spares[name], 0, (stride, itemsize))


def free_spares(spares: dict[str, Any]) -> None:
    while spares:
        spares.popitem()[1].freebuffer()
