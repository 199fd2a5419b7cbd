"""A linear or mixed-integer programme, stated with arrays and re-solved by one HiGHS model."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

INFINITY = np.inf


class Outcome(NamedTuple):
    """`x` is None if no solution was found in time. `reduced_cost` holds only for an LP."""

    x: np.ndarray | None
    objective: float
    bound: float
    reduced_cost: np.ndarray


class Programme:
    """Minimise `cost @ x`. State all variables and rows, then call `solve` with changed bounds."""

    def __init__(self) -> None:
        self.cost = self.low = self.high = self.row_low = self.row_high = np.empty(0)
        self.constant = 0.0
        self._whole: list[int] = []
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._highs: Any = None
        self._basis: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_highs": None, "_basis": None}

    def variables(
        self,
        count: int,
        low: ArrayLike,
        high: ArrayLike,
        cost: ArrayLike = 0.0,
        whole: bool = False,
    ) -> np.ndarray:
        """Add variables and return their indices."""
        first = len(self.cost)
        self.cost = np.append(self.cost, np.broadcast_to(cost, count))
        self.low = np.append(self.low, np.broadcast_to(low, count))
        self.high = np.append(self.high, np.broadcast_to(high, count))
        self._whole.extend(range(first, first + count) if whole else ())
        return first + np.arange(count)

    def rows(
        self, count: int, low: ArrayLike, high: ArrayLike, *terms: tuple[ArrayLike, np.ndarray]
    ) -> np.ndarray:
        """Add rows `low <= sum(coefficient * variable for each term) <= high`."""
        rows = len(self.row_low) + np.arange(count)
        self.row_low = np.append(self.row_low, np.broadcast_to(low, count))
        self.row_high = np.append(self.row_high, np.broadcast_to(high, count))
        for coefficient, variable in terms:
            self.add(rows, coefficient, variable)
        return rows

    def add(self, rows: np.ndarray, coefficient: ArrayLike, variable: np.ndarray) -> None:
        """Add terms to existing rows. The three arguments broadcast together."""
        row, value, column = np.broadcast_arrays(rows, coefficient, variable)
        self._entries.append((row.ravel(), value.ravel(), column.ravel()))

    def solve(
        self, low: np.ndarray, high: np.ndarray, row_low: np.ndarray, row_high: np.ndarray
    ) -> np.ndarray | None:
        """The optimum under these bounds, or None if there is none.

        Every solve starts from the optimal basis of the programme as stated, so that an answer
        never depends on what was asked before it.
        """
        import highspy

        if self._highs is None:
            self._highs = self._build()
            # This heuristic alone takes 8 ms, and a programme that is solved often is small.
            self._highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
            self._highs.run()
            self._basis = self._highs.getBasis()
        highs = self._highs
        highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
        rows = np.arange(len(row_low), dtype=np.int32)
        highs.changeRowsBounds(len(rows), rows, row_low, row_high)
        for warm in (self._basis.valid, False):  # a warm start can stall on a badly scaled case
            highs.clearSolver()
            if warm:
                highs.setBasis(self._basis)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return np.array(highs.getSolution().col_value)
        return None

    def optimise(
        self, seconds: float, gap: float = 0.0, fixed: tuple[np.ndarray, np.ndarray] | None = None
    ) -> Outcome:
        """Solve once, to a relative `gap`. `fixed` sets the whole variables, leaving an LP."""
        import highspy

        highs = self._build(relaxed=fixed is not None)
        if fixed is not None:
            highs.changeColsBounds(len(fixed[0]), fixed[0].astype(np.int32), fixed[1], fixed[1])
        highs.changeObjectiveOffset(self.constant)
        highs.setOptionValue("time_limit", max(seconds, 1e-3))
        highs.setOptionValue("mip_rel_gap", gap)
        highs.run()
        info, solution, status = highs.getInfo(), highs.getSolution(), highs.getModelStatus()
        solved, linear = (
            status == highspy.HighsModelStatus.kOptimal,
            fixed is not None or not self._whole,
        )
        bound = (
            (info.objective_function_value if solved else -np.inf)
            if linear
            else info.mip_dual_bound
        )
        if status == highspy.HighsModelStatus.kInfeasible:
            return Outcome(None, np.inf, np.inf, np.empty(0))
        if not solved and (
            linear or info.primal_solution_status != highspy.kSolutionStatusFeasible
        ):
            return Outcome(None, np.inf, bound, np.empty(0))
        return Outcome(
            np.array(solution.col_value),
            info.objective_function_value,
            bound,
            np.array(solution.col_dual),
        )

    def _build(self, relaxed: bool = False) -> Any:
        import highspy

        row, value, column = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (len(self.row_low), len(self.cost))
        matrix = sparse.csc_array((value.astype(float), (row, column)), shape=shape)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = shape
        model.col_cost_, model.col_lower_, model.col_upper_ = self.cost, self.low, self.high
        model.row_lower_, model.row_upper_ = self.row_low, self.row_high
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if self._whole and not relaxed:
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            model.integrality_ = [
                kinds[int(flag)] for flag in np.isin(range(shape[1]), self._whole)
            ]
        highs = highspy.Highs()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("output_flag", False)
        # Steepest-edge weights cost more to rebuild for each warm start than they save.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        highs.passModel(model)
        return highs
