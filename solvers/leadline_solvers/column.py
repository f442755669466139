"""A NumPy array that grows by rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Column:
    """Rows that were never put read as `fill`. Memory is touched only as far as rows are used."""

    def __init__(self, width: tuple[int, ...], fill: float, dtype: type = float) -> None:
        self._fill = fill
        self.length = 0
        self.data: NDArray[Any] = np.empty((64, *width), dtype)
        """Good for the first `length` rows."""

    def put(self, row: int, value: object) -> None:
        self._reach(row + 1)
        self.data[row] = value

    def first(self, count: int) -> NDArray[Any]:
        if not self.length:
            return np.broadcast_to(self.data.dtype.type(self._fill), (count, *self.data.shape[1:]))
        self._reach(count)
        return self.data[:count]

    def _reach(self, length: int) -> None:
        if length > len(self.data):
            old, self.data = (
                self.data,
                np.empty((2 * length, *self.data.shape[1:]), self.data.dtype),
            )
            self.data[: self.length] = old[: self.length]
        if length > self.length:
            self.data[self.length : length] = self._fill
            self.length = length
