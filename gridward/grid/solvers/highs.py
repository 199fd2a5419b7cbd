"""Linear and mixed-integer programmes, stated with arrays and solved by HiGHS."""

import os
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

INFINITY = np.inf
_SHORTEST_TIME_LIMIT_S = 1e-3
_DEVEX_PRICING = 1  # a value of the HiGHS option `simplex_dual_edge_weight_strategy`


def _stop_solver_threads() -> None:
    """A forked process inherits HiGHS's pool without its threads, and would wait for them for ever.

    HiGHS starts new threads when it next needs them.
    """
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):  # Windows cannot fork.
    os.register_at_fork(before=_stop_solver_threads)


class Outcome(NamedTuple):
    """The result of `Programme.optimise`.

    Attributes:
        x: The best solution, or None if there is none or none was found in time.
        objective: The objective of `x`, or infinity if there is no `x`.
        bound: A proven lower bound on the objective. It is infinity for an infeasible programme.
        reduced_cost: The reduced cost of each variable, which is valid only for a linear programme.
    """

    x: np.ndarray | None
    objective: float
    bound: float
    reduced_cost: np.ndarray


class Programme:
    """A programme that minimises `cost @ x + constant`.

    State all variables and rows first. Then call `optimise` to solve it once under a time limit, or
    call `solve` many times with changed bounds, which reuses one HiGHS model.

    Attributes:
        cost: The objective coefficient of each variable.
        constant: A term that `optimise` adds to the objective.
        low: The lower bound of each variable.
        high: The upper bound of each variable.
        row_low: The lower bound of each row.
        row_high: The upper bound of each row.

    Example:
        >>> lp = Programme()
        >>> output = lp.variables(2, 0.0, 5.0, cost=[1.0, 3.0])
        >>> demand = lp.rows(1, 6.0, 6.0, (1.0, output))
        >>> lp.optimise(seconds=10).x.tolist()
        [5.0, 1.0]
    """

    def __init__(self) -> None:
        self.cost = np.empty(0)
        self.constant = 0.0
        self.low = np.empty(0)
        self.high = np.empty(0)
        self.row_low = np.empty(0)
        self.row_high = np.empty(0)
        self._integer_variables: list[int] = []
        # The matrix is kept as blocks of row indices, coefficients and column indices.
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._highs: Any = None
        self._basis: Any = None

    def __getstate__(self) -> dict[str, Any]:
        # HiGHS objects cannot be pickled, so a copy builds its own on its first `solve`.
        return {**self.__dict__, "_highs": None, "_basis": None}

    def variables(
        self,
        count: int,
        low: ArrayLike,
        high: ArrayLike,
        cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> np.ndarray:
        """Add variables.

        Args:
            count: How many to add. `low`, `high` and `cost` broadcast to this length.
            low: Their lower bounds.
            high: Their upper bounds.
            cost: Their objective coefficients.
            integer: Whether they must be integers.

        Returns:
            The indices of the new variables.
        """
        first = len(self.cost)
        self.cost = np.append(self.cost, np.broadcast_to(cost, count))
        self.low = np.append(self.low, np.broadcast_to(low, count))
        self.high = np.append(self.high, np.broadcast_to(high, count))
        if integer:
            self._integer_variables.extend(range(first, first + count))
        return first + np.arange(count)

    def rows(
        self, count: int, low: ArrayLike, high: ArrayLike, *terms: tuple[ArrayLike, np.ndarray]
    ) -> np.ndarray:
        """Add the constraints `low <= sum(coefficient * variable for each term) <= high`.

        Args:
            count: How many to add. `low` and `high` broadcast to this length.
            low: Their lower bounds.
            high: Their upper bounds.
            *terms: Pairs of coefficients and variable indices, as `add` takes them.

        Returns:
            The indices of the new rows.
        """
        rows = len(self.row_low) + np.arange(count)
        self.row_low = np.append(self.row_low, np.broadcast_to(low, count))
        self.row_high = np.append(self.row_high, np.broadcast_to(high, count))
        for coefficient, variable in terms:
            self.add(rows, coefficient, variable)
        return rows

    def add(self, rows: np.ndarray, coefficient: ArrayLike, variable: np.ndarray) -> None:
        """Add terms to existing rows. The arguments broadcast together, and repeats are summed.

        Args:
            rows: The row index of each term.
            coefficient: The coefficient of each term.
            variable: The variable index of each term.
        """
        row, value, column = np.broadcast_arrays(rows, coefficient, variable)
        self._entries.append((row.ravel(), value.ravel(), column.ravel()))

    def solve(
        self, low: np.ndarray, high: np.ndarray, row_low: np.ndarray, row_high: np.ndarray
    ) -> np.ndarray | None:
        """Solve to optimality under other bounds than the stated ones.

        Every solve starts from the optimal basis of the programme as stated, so that an answer
        never depends on what was asked before it.

        Args:
            low: The lower bound of each variable.
            high: The upper bound of each variable.
            row_low: The lower bound of each row.
            row_high: The upper bound of each row.

        Returns:
            The optimal value of each variable, or None if HiGHS finds no optimum.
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
        # A warm start can stall on a badly scaled case, so a cold start follows a failure.
        for warm_start in (self._basis.valid, False):
            highs.clearSolver()
            if warm_start:
                highs.setBasis(self._basis)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return np.array(highs.getSolution().col_value)
        return None

    def optimise(
        self, seconds: float, gap: float = 0.0, fixed: tuple[np.ndarray, np.ndarray] | None = None
    ) -> Outcome:
        """Solve the programme as stated, in a new HiGHS model.

        Args:
            seconds: The time limit.
            gap: The relative gap at which a mixed-integer search stops.
            fixed: The indices of the integer variables and the values to fix them at. This drops
                all integrality, and leaves a linear programme.

        Returns:
            The best solution found, and a lower bound.
        """
        import highspy

        highs = self._build(relaxed=fixed is not None)
        if fixed is not None:
            variables, values = fixed
            highs.changeColsBounds(len(variables), variables.astype(np.int32), values, values)
        highs.changeObjectiveOffset(self.constant)
        highs.setOptionValue("time_limit", max(seconds, _SHORTEST_TIME_LIMIT_S))
        highs.setOptionValue("mip_rel_gap", gap)
        highs.run()

        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Outcome(x=None, objective=np.inf, bound=np.inf, reduced_cost=np.empty(0))
        info = highs.getInfo()
        optimal = status == highspy.HighsModelStatus.kOptimal
        is_linear = fixed is not None or not self._integer_variables
        if is_linear:
            bound = info.objective_function_value if optimal else -np.inf
            found = optimal
        else:
            bound = info.mip_dual_bound
            found = optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not found:
            return Outcome(x=None, objective=np.inf, bound=bound, reduced_cost=np.empty(0))
        solution = highs.getSolution()
        return Outcome(
            x=np.array(solution.col_value),
            objective=info.objective_function_value,
            bound=bound,
            reduced_cost=np.array(solution.col_dual),
        )

    def _build(self, relaxed: bool = False) -> Any:
        """Load the programme into a new HiGHS instance, without integrality if `relaxed`."""
        import highspy

        row, value, column = map(np.concatenate, zip(*self._entries, strict=True))
        row_count = len(self.row_low)
        variable_count = len(self.cost)
        matrix = sparse.csc_array(
            (value.astype(float), (row, column)), shape=(row_count, variable_count)
        )
        model = highspy.HighsLp()
        model.num_row_ = row_count
        model.num_col_ = variable_count
        model.col_cost_ = self.cost
        model.col_lower_ = self.low
        model.col_upper_ = self.high
        model.row_lower_ = self.row_low
        model.row_upper_ = self.row_high
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        if self._integer_variables and not relaxed:
            integrality = [highspy.HighsVarType.kContinuous] * variable_count
            for variable in self._integer_variables:
                integrality[variable] = highspy.HighsVarType.kInteger
            model.integrality_ = integrality

        highs = highspy.Highs()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("output_flag", False)
        # Steepest-edge weights cost more to rebuild for each warm start than they save.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX_PRICING)
        highs.passModel(model)
        return highs
