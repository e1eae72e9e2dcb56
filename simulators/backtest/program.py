"""A linear program, built a block of columns and a row at a time."""

from collections.abc import Iterable
from math import inf

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from coordinator.grid.curve import Floats

Columns = NDArray[np.int64]
Term = tuple[int, float]


class Program:
    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._count = 0
        self._row_bounds: list[tuple[float, float]] = []
        self._row_starts = [0]
        self._terms: list[Term] = []

    def columns(
        self, count: int, *, cost: ArrayLike = 0, least: ArrayLike = 0, most: ArrayLike = inf
    ) -> Columns:
        self._columns.append(np.array([np.broadcast_to(v, count) for v in (cost, least, most)]))
        self._count += count
        return np.arange(self._count - count, self._count)

    def require(self, least: float, terms: Iterable[Term], most: float = inf) -> None:
        self._terms += terms
        self._row_starts.append(len(self._terms))
        self._row_bounds.append((least, most))

    def minimise(self) -> Floats:
        problem, matrix = highspy.HighsLp(), highspy.HighsSparseMatrix()
        problem.num_col_, problem.num_row_ = self._count, len(self._row_bounds)
        columns = np.hstack(self._columns, dtype=float)
        problem.col_cost_, problem.col_lower_, problem.col_upper_ = columns
        problem.row_lower_, problem.row_upper_ = np.array(self._row_bounds, dtype=float).T
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = self._row_starts
        matrix.index_ = [column for column, _ in self._terms]
        matrix.value_ = [value for _, value in self._terms]
        problem.a_matrix_ = matrix
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.passModel(problem)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"the linear program stopped with {solver.getModelStatus()}")
        return np.array(solver.getSolution().col_value)
