"""Variable elimination over the lines' flags, in compiled code.

`eliminate` is the forward pass over the steps that `elimination_order.py` plans. As min-sum it
prepares `best_set`, and as sum-product it prepares `sample_sets`. Those go through the steps
backwards, and decide each line given the ones that were eliminated after it.
"""

import numpy as np

from gridward.baselines.outage.elimination_order import EliminationTree
from gridward.compiled import jit, kernel
from gridward.grid.solvers.laplacian import FROM_BUS, TO_BUS

# An alternative that costs this much more has a relative probability of 1e-11, and is ignored.
_NEGLIGIBLE_COST = 25


@jit(error_model="numpy")
def eliminate(
    tree: EliminationTree,
    ends: np.ndarray,
    flow: np.ndarray,
    change: np.ndarray,
    penalty: np.ndarray,
    sum_product: bool,
) -> np.ndarray:
    """Eliminate every line. The cost of a set is its squared residual plus its lines' penalties.

    Args:
        tree: The steps.
        ends: A row per line that starts with its from bus and its to bus.
        flow: Each line's flow, which gives its column of A.
        change: y per bus, in the same unit as `flow`.
        penalty: The cost of flagging each line. Infinity forbids a flag, and minus infinity forces
            one.
        sum_product: Whether costs are treated as minus log probabilities, and summed over the lines
            eliminated earlier. Otherwise they are minimised over those lines.

    Returns:
        For each step and each setting of the other lines of its scope, the extra cost of flagging
        its line. It is laid out as `tree.message_start` says.
    """
    messages = np.empty(tree.message_start[-1])
    flag_costs = np.empty(tree.message_start[-1])
    # These three tables have an entry for each setting of the present step's scope.
    largest_table = 2 << tree.width
    total = np.empty(largest_table)
    residual = np.empty(largest_table)
    message_index = np.empty(largest_table, np.int64)

    for step in range(len(tree.scope_start) - 1):
        scope = tree.scope[tree.scope_start[step] : tree.scope_start[step + 1]]
        size = 1 << len(scope)
        total[:size] = 0.0
        for bus in tree.buses[tree.bus_start[step] : tree.bus_start[step + 1]]:
            residual[0] = change[bus]
            for bit, line in enumerate(scope):
                direction = int(ends[line, TO_BUS] == bus) - int(ends[line, FROM_BUS] == bus)
                _add_bit(residual, 1 << bit, flow[line] * direction)
            for i in range(size):
                total[i] += residual[i] * residual[i]
        for edge in range(tree.child_start[step], tree.child_start[step + 1]):
            message_index[0] = tree.message_start[tree.children[edge]]
            for bit in range(len(scope)):
                _add_bit(message_index, 1 << bit, tree.strides[edge, bit])
            for i in range(size):
                # An unsigned index spares the check for a negative one.
                total[i] += messages[np.uint64(message_index[i])]

        # The eliminated line is bit zero. A negative penalty is charged for leaving it unflagged,
        # which differs only by a constant and keeps minus infinity out of the sums.
        own_penalty = penalty[scope[0]]
        start = tree.message_start[step]
        for i in range(size // 2):
            unflagged = total[2 * i] + max(-own_penalty, 0.0)
            flagged = total[2 * i + 1] + max(own_penalty, 0.0)
            flag_cost = flagged - unflagged
            flag_costs[start + i] = flag_cost
            messages[start + i] = min(unflagged, flagged)
            if sum_product and abs(flag_cost) < _NEGLIGIBLE_COST:
                messages[start + i] -= np.log1p(np.exp(-abs(flag_cost)))
    return flag_costs


@kernel
def _add_bit(table: np.ndarray, size: int, added: float) -> None:
    """Double a table of `size` entries with a new highest bit, which adds `added` where set."""
    upper_half = table[size : 2 * size]
    for i in range(size):
        upper_half[i] = table[i] + added


@jit()
def best_set(tree: EliminationTree, flag_costs: np.ndarray, line_count: int) -> np.ndarray:
    """Return the cheapest set as a flag per line, given the `flag_costs` of a min-sum pass."""
    flags = np.zeros(line_count, dtype=np.bool_)
    steps = len(tree.scope_start) - 1
    for step in range(steps - 1, -1, -1):
        line = tree.scope[tree.scope_start[step]]
        flags[line] = flag_costs[_cost_index(tree, step, flags)] < 0
    return flags


@jit()
def sample_sets(
    tree: EliminationTree,
    flag_costs: np.ndarray,
    line_count: int,
    draws: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw sets exactly, each with a probability in proportion to exp(-cost).

    Draws that agree so far are kept as one group, which is split binomially at each line.

    Args:
        tree: The steps.
        flag_costs: The result of a sum-product pass of `eliminate`.
        line_count: The number of lines in the grid.
        draws: How many sets to draw.
        random: The source of the draws.

    Returns:
        The distinct sets that were drawn, as rows of flags, and the probability of each in a draw.
    """
    sets = np.zeros((draws, line_count), dtype=np.bool_)
    probability = np.ones(draws)
    group_size = np.zeros(draws, np.int64)
    group_size[0] = draws
    groups = 1
    steps = len(tree.scope_start) - 1
    for step in range(steps - 1, -1, -1):
        line = tree.scope[tree.scope_start[step]]
        for group in range(groups):
            flag_cost = flag_costs[_cost_index(tree, step, sets[group])]
            if flag_cost > _NEGLIGIBLE_COST:
                continue
            flag_probability = 1 / (1 + np.exp(flag_cost))
            flagged_draws = random.binomial(group_size[group], flag_probability)
            if 0 < flagged_draws < group_size[group]:
                # The draws that flag the line become a new group.
                sets[groups] = sets[group]
                sets[groups, line] = True
                probability[groups] = probability[group] * flag_probability
                group_size[groups] = flagged_draws
                group_size[group] -= flagged_draws
                groups += 1
            elif flagged_draws:
                sets[group, line] = True
            probability[group] *= flag_probability if sets[group, line] else 1 - flag_probability
    return sets[:groups], probability[:groups]


@kernel
def _cost_index(tree: EliminationTree, step: int, flags: np.ndarray) -> int:
    """Where a step's flag cost is stored, for these flags of the other lines of its scope."""
    index = tree.message_start[step]
    first_other = tree.scope_start[step] + 1
    for bit in range(tree.scope_start[step + 1] - first_other):
        index += int(flags[tree.scope[first_other + bit]]) << bit
    return index
