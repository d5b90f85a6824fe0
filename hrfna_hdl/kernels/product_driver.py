"""What the board drivers of the dot and matrix products share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ToolError
from ..flow.dma import DmaLink, require_length
from ..model.operands import to_operand
from ..model.result import Flag, Words, result_width
from ..spec.formats import Format

_NUMPY_TYPES = {"fp16": "<f2", "fp32": "<f4", "fp64": "<f8"}


class ProductDriver(DmaLink):
    format: Format

    def _bits(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Bit patterns, as wide as the format. An array that is already in the format is not copied."""
        words = f"<u{self.format.width // 8}"
        if values.dtype.str == _NUMPY_TYPES.get(self.format.name):
            return values.view(words)
        return to_operand(name, values, self.format).astype(words)

    def _results(self, packet: NDArray[Any], count: int) -> NDArray[np.uint64]:
        answer = self._exchange(packet, count, result_width(self.format))
        # A refusal is the last word of its answer.
        if Words.unpack(answer[-1:], self.format).flags[0] & Flag.ERROR.value:
            raise ToolError("the kernel refused a packet; was the overlay generated with this driver?")
        require_length(answer, count)
        return answer
