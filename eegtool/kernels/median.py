"""Running medians, which the background renews for every channel and frequency at once."""

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


class RunningMedian:
    """For each row, the median of the last `length` finite arrays of one shape that it was given."""

    def __init__(self, rows: int, shape: tuple[int, ...], length: int) -> None:
        self.median = np.zeros((rows, *shape), np.float32)
        """Zeros for a row that has had none."""
        self.count = np.zeros(rows, np.int64)
        """All that each row has had."""
        # An empty slot holds infinity, which sorts last and is the first to leave.
        self._ring, self._ordered = np.full((2, rows, length, self.median[0].size), np.inf, np.float32)

    def add(self, values: Array, chosen: Array) -> None:
        """`values` is (row, ...), and only the `chosen` rows take theirs."""
        flat = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
        chosen, median = np.ascontiguousarray(chosen, np.uint8), self.median.reshape(len(self.median), -1)
        _compiled.add_to_medians(flat, chosen, self._ring, self._ordered, self.count, median)

    def copy_from(self, other: "RunningMedian", chosen: Array) -> None:
        """`chosen` is a mask, or the indices of rows that both have."""
        for name in ("median", "count", "_ring", "_ordered"):
            getattr(self, name)[chosen] = getattr(other, name)[chosen]
