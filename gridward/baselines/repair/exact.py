"""The optimal plan for one crew, by a labelling algorithm over the sets of repaired lines.

This is dynamic programming as used for shortest paths with time windows. A label is one partial
plan: it has repaired a set of lines and left the crew at the end of one, at some time and cost.
The sets are visited so that each follows its subsets. A set's labels extend those of the sets with
one line fewer, and only the labels that no other dominates are kept.

Time matters only through waiting for surveys, and neither earlier nor later is always better. Of
two labels with the same set and the same last job:

- The later one waits no longer from then on, so it dominates if it has cost no more.
- The earlier one waits longer by at most the difference in time, at no more than the worst loss
  still to come. It dominates if it has cost no more even with that added.

The worst loss is taken over all larger sets, because a repair can raise the loss. For the same
reason it can pay to wait before setting out, and labels are made for that too.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from gridward.baselines.repair.planning_state import PlanningState, Routing
from gridward.compiled import jit, record_dtype

MAX_LINES_IN_FULL_PLAN = 16
MAX_SETS = 2**MAX_LINES_IN_FULL_PLAN

_LABEL = record_dtype(
    [
        ("finish_h", float),  # when the last job ends
        ("cost_mwh", float),  # the energy that is lost until then
        ("wait_until_h", float),  # the end of the crew's wait before that job, or 0 without one
        ("bus", np.int32),  # the row of the bus where the job ends
        ("job", np.int32),  # the last job
        ("parent", np.int64),  # the index of the label that this one extends
    ]
)
_ROOT = 0  # the index of the label of the empty plan
_INITIAL_LABELS_PER_SET = 4  # The array of labels doubles whenever it is too short.


@dataclass(frozen=True)
class Plan:
    """One crew's next repairs. Times count from the present.

    Attributes:
        jobs: The jobs in order, numbered as in `PlanningState`.
        wait_until_h: For each job, until when the crew waits before it sets out, or 0 for no wait.
        finish_h: When each job ends.
        cost_mwh: The energy that is lost until the last job ends.
    """

    jobs: list[int]
    wait_until_h: list[float]
    finish_h: list[float]
    cost_mwh: float


def is_tractable(line_count: int, horizon: int) -> bool:
    """Whether `line_count` lines have at most `MAX_SETS` subsets of up to `horizon` lines."""
    set_count = sum(comb(line_count, size) for size in range(min(horizon, line_count) + 1))
    return set_count <= MAX_SETS


def best_plan(state: PlanningState, horizon: int) -> Plan:
    """Find the next repairs that lose the least energy until the last of them ends.

    If `state.charges_loss_after` is set, the energy is counted as the paper's Eq. 16 counts it.

    Args:
        state: The unrepaired lines, and one crew that is free now.
        horizon: How many repairs to plan. All remaining lines are planned if there are fewer.

    Returns:
        An optimal plan.
    """
    job_count = min(horizon, state.line_count)
    sets = _subsets(state.line_count, max_size=job_count)
    is_partial = np.bitwise_count(sets) < job_count
    # The loss under the largest sets is solved only if the last planned job is charged at it.
    is_charged = is_partial | state.charges_loss_after
    loss_mw = np.zeros(len(sets))
    loss_mw[is_charged] = state.loss_mw(sets[is_charged])
    path = _best_path(sets, loss_mw, is_partial, state.routing, state.charges_loss_after)
    return Plan(
        jobs=path["job"].tolist(),
        wait_until_h=path["wait_until_h"].tolist(),
        finish_h=path["finish_h"].tolist(),
        cost_mwh=float(path["cost_mwh"][-1]),
    )


def _subsets(line_count: int, max_size: int) -> np.ndarray:
    """The bit masks of all sets of up to `max_size` lines, in rising order.

    That order puts each set after its subsets, and lets a binary search find a set's index.
    """
    sets = np.zeros(1, dtype=np.int64)
    for k in range(line_count):
        with_room = sets[np.bitwise_count(sets) < max_size]
        sets = np.concatenate([sets, with_room | (1 << k)])
    return sets


@jit()
def _best_path(
    sets: np.ndarray,
    loss_mw: np.ndarray,
    is_partial: np.ndarray,
    routing: Routing,
    charges_loss_after: bool,
) -> np.ndarray:
    """Run the labelling algorithm, and return the labels of the best plan's jobs, in order.

    `loss_mw[s]` is the loss under `sets[s]`, and `is_partial[s]` says that a plan goes on from it.
    """
    ends = routing.ends
    road_h = routing.road_h
    repair_h = routing.repair_h
    survey_left_h = routing.survey_left_h
    worst_mw = _worst_loss_ahead(sets, loss_mw, len(ends))
    # A crew sets out at once, which is written as 0, or when one of the surveys ends.
    wait_options_h = np.concatenate((np.zeros(1), np.unique(survey_left_h[survey_left_h > 0])))

    labels = np.zeros(_INITIAL_LABELS_PER_SET * len(sets), dtype=_LABEL)
    labels[_ROOT].bus = routing.crew_bus[0]
    label_count = 1
    # The labels of `sets[s]` are `labels[first_label[s] : first_label[s + 1]]`.
    first_label = np.zeros(len(sets) + 1, dtype=np.int64)
    first_label[1] = label_count
    for s in range(1, len(sets)):
        last_survey_h = _last_survey_end_h(sets[s], survey_left_h)
        for job in range(2 * len(ends)):
            k, entry_end = divmod(job, 2)
            if not (sets[s] >> k) & 1:
                continue
            previous = np.searchsorted(sets, sets[s] ^ (1 << k))  # the set before this job
            charged = s if charges_loss_after else previous  # the set whose loss the job pays
            parent_count = first_label[previous + 1] - first_label[previous]
            # Waiting can pay only if a later repair raises the loss.
            option_count = len(wait_options_h) if worst_mw[charged] > loss_mw[charged] else 1
            while label_count + option_count * parent_count > len(labels):
                labels = np.concatenate((labels, np.empty_like(labels)))

            first_rival = label_count  # Only labels with the same last job are compared.
            for p in range(first_label[previous], first_label[previous + 1]):
                parent = labels[p]
                for wait_until_h in wait_options_h[:option_count]:
                    if 0 < wait_until_h <= parent.finish_h:
                        continue  # That survey has already ended.
                    depart_h = max(wait_until_h, parent.finish_h)
                    arrive_h = depart_h + road_h[parent.bus, ends[k, entry_end]]
                    label = labels[label_count]
                    label.finish_h = max(arrive_h, survey_left_h[k]) + repair_h[k]
                    elapsed_h = label.finish_h - parent.finish_h
                    label.cost_mwh = parent.cost_mwh + loss_mw[charged] * elapsed_h
                    label.wait_until_h = wait_until_h
                    label.bus = ends[k, 1 - entry_end]
                    label.job = job
                    label.parent = p
                    label_count = _keep_non_dominated(
                        labels, first_rival, label_count, worst_mw[s], last_survey_h
                    )
        first_label[s + 1] = label_count

    path = [_best_complete_label(labels, first_label, is_partial)]
    while labels[path[-1]].parent != _ROOT:
        path.append(labels[path[-1]].parent)
    return labels[np.array(path[::-1])]


@jit()
def _worst_loss_ahead(sets: np.ndarray, loss_mw: np.ndarray, line_count: int) -> np.ndarray:
    """For each set, the highest loss under it or any of its supersets."""
    worst_mw = loss_mw.copy()
    for s in range(len(sets) - 1, 0, -1):
        for k in range(line_count):
            if (sets[s] >> k) & 1:
                subset = np.searchsorted(sets, sets[s] ^ (1 << k))
                worst_mw[subset] = max(worst_mw[subset], worst_mw[s])
    return worst_mw


@jit(inline="always")
def _last_survey_end_h(repaired: int, survey_left_h: np.ndarray) -> float:
    """When all lines outside the set `repaired` are surveyed, after which no crew need wait."""
    last_h = 0.0
    for k in range(len(survey_left_h)):
        if not (repaired >> k) & 1:
            last_h = max(last_h, survey_left_h[k])
    return last_h


@jit(inline="always")
def _keep_non_dominated(
    labels: np.ndarray, first_rival: int, new: int, worst_mw: float, last_survey_h: float
) -> int:
    """Compare `labels[new]` with `labels[first_rival:new]`, and drop the dominated ones.

    The others are packed from `first_rival` on. Returns the index after the last of them.
    """
    for rival in range(first_rival, new):
        # Where two labels dominate each other, the earlier one stays.
        if _dominates(labels[rival], labels[new], worst_mw, last_survey_h) and not (
            labels[new].finish_h < labels[rival].finish_h
            and _dominates(labels[new], labels[rival], worst_mw, last_survey_h)
        ):
            return new
    end = first_rival
    for rival in range(first_rival, new):
        if not _dominates(labels[new], labels[rival], worst_mw, last_survey_h):
            labels[end] = labels[rival]
            end += 1
    labels[end] = labels[new]
    return end + 1


@jit(inline="always")
def _dominates(label: np.record, other: np.record, worst_mw: float, last_survey_h: float) -> bool:
    """Whether `label` costs no more than `other`, even with all the waiting that it may add."""
    extra_wait_h = max(min(other.finish_h, last_survey_h) - label.finish_h, 0.0)
    return label.cost_mwh + worst_mw * extra_wait_h <= other.cost_mwh


@jit()
def _best_complete_label(
    labels: np.ndarray, first_label: np.ndarray, is_partial: np.ndarray
) -> int:
    """The index of the cheapest label that reaches the horizon. A tie goes to the earliest."""
    best = _ROOT
    best_key = (np.inf, np.inf)
    for s in range(1, len(is_partial)):
        if not is_partial[s]:
            for i in range(first_label[s], first_label[s + 1]):
                key = (labels[i].cost_mwh, labels[i].finish_h)
                if key < best_key:
                    best = i
                    best_key = key
    return best
