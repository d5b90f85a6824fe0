"""A picture of trajectories, from a bounded sample of their points."""

import io
import warnings
from collections import defaultdict
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....errors import ToolError
from ....files.output import check_writable, write_atomic
from ....files.text import refusal

EXTENSIONS = (".png", ".svg", ".pdf")
MAX_POINTS = 20_000
MAX_TRAJECTORIES = 32
MAX_VARIABLES = 8
_LARGEST = 1e300  # beyond it, the length of an axis can overflow


class Plot:
    """Each variable against time, and the first two against each other."""

    def __init__(self, path: Path, variables: Sequence[str], reports: int) -> None:
        if path.suffix.lower() not in EXTENSIONS:
            raise refusal(path, None, f"a plot's file name must end in one of {', '.join(EXTENSIONS)}")
        check_writable(path)
        if find_spec("matplotlib") is None:
            raise ToolError("--plot needs matplotlib; install it with: pip install '.[all]' in a clone of hrfna-hdl")
        self.path, self.variables, self.stride = path, variables[:MAX_VARIABLES], -(-reports // MAX_POINTS)
        self._batches: dict[int, list[NDArray[np.float64]]] = defaultdict(list)
        self._seen: dict[int, int] = defaultdict(int)

    def add(self, first: int, time: float, state: NDArray[np.float64]) -> None:
        """The next point of the trajectories from number `first` on."""
        if first < MAX_TRAJECTORIES:
            if self._seen[first] % self.stride == 0:
                shown = state[: MAX_TRAJECTORIES - first, :MAX_VARIABLES]
                self._batches[first].append(np.insert(shown, 0, time, axis=1))
            self._seen[first] += 1

    def save(self, title: str) -> None:
        from matplotlib.figure import Figure

        count = len(self.variables)
        figure = Figure(figsize=(11 if count > 1 else 7, max(4.5, 1.3 * count)), layout="constrained")
        figure.suptitle(title, parse_math=False)
        grid = figure.add_gridspec(count, 1 + (count > 1))
        panels = [figure.add_subplot(grid[row, 0]) for row in range(count)]
        views = [(panel, 0, column) for column, panel in enumerate(panels, 1)]
        views += [(figure.add_subplot(grid[:, 1]), 1, 2)] if count > 1 else []
        names = ["t", *self.variables]
        for panel, across, up in views:
            for batch in self._batches.values():
                points = np.array(batch)
                points[~(abs(points) < _LARGEST)] = np.nan
                panel.plot(points[:, :, across], points[:, :, up], linewidth=0.8)
            panel.set(xlabel=names[across] if across or up == count else "", ylabel=names[up])
            panel.grid(alpha=0.3)
        picture = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):  # a name in a script that the font lacks
            figure.savefig(picture, format=self.path.suffix[1:].lower(), dpi=130)
        write_atomic(self.path, picture.getvalue())
