"""Matrix products on a board. `hrfna generate` bundles `Driver` into a file of its own, with `settings`."""

from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.operands import matrix_pair
from ...model.result import Result, Words, result_width
from ...spec.config import Config
from ..product_driver import ProductDriver
from .packets import MAX_ROWS, lay_out, max_inner, packet_columns, split_product

EXAMPLE = "print(kernel([[1, 2], [3, 4]], [[5], [6]]).value)"


def settings(config: Config, system: None) -> dict[str, Any]:
    lengths, limits, inner = range(1, max_inner(config) + 1), [], 0
    while inner < len(lengths):
        columns = packet_columns(inner + 1, config)
        inner = bisect_right(lengths, -columns, key=lambda length: -packet_columns(length, config))
        limits.append((inner, columns))
    return {"format": config.ieee, "lanes": config.lanes, "limits": tuple(limits)}


class Driver(ProductDriver):
    lanes: int
    limits: tuple[tuple[int, int], ...]  # up to this inner dimension, a packet holds that many columns of B

    def __call__(self, a: ArrayLike, b: ArrayLike) -> Result:
        """The product of two matrices, in as many packets as it takes. Values are rounded to the format first."""
        left, right = matrix_pair(a, b)
        (rows, inner), columns = left.shape, right.shape[1]
        height, width = self._panel(rows, inner, columns)
        left, right = self._bits("a", left), self._bits("b", right)
        words = np.empty((rows, columns, result_width(self.format) // 64), np.uint64)
        for down, across in split_product(rows, columns, height, width):
            panel = words[down, across]
            packet = lay_out(left[down], right[:, across], self.lanes)
            panel[...] = self._results(packet, panel.shape[0] * panel.shape[1]).reshape(panel.shape)
        return Words.unpack(words, self.format).result(self.format, exact_path=True)

    def _panel(self, rows: int, inner: int, columns: int) -> tuple[int, int]:
        """The rows and columns of a packet that the kernel takes, and that fits one transfer, as does its answer."""
        widest = next((count for longest, count in self.limits if inner <= longest), 0)
        if not widest:
            raise InputError(f"the inner dimension {inner} is beyond this kernel's limit of {self.limits[-1][0]}")
        one = np.zeros((1, inner), f"<u{self.format.width // 8}")
        smallest = lay_out(one, one.T, self.lanes).nbytes
        vector = smallest - lay_out(one[:0], one.T, self.lanes).nbytes
        vectors = 2 + (self._max_bytes - smallest) // vector
        words = self._max_bytes // (result_width(self.format) // 8)
        if vectors < 2:
            raise InputError(
                f"the inner dimension {inner} needs DMA transfers of {smallest} bytes, and this DMA's end at "
                f"{self._max_bytes}; widen its buffer length register"
            )
        width = min(columns, widest, words, max(vectors // 2, vectors - rows))
        return min(MAX_ROWS, vectors - width, words // width), width
