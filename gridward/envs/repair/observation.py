"""What the agent is shown of a repair episode: its observation, action mask and fallback.

Each function works on the given `rows` of a batch, in the record arrays of `state.py`. The `seen_`
arguments are the observation's tables, which are filled in place. A component's true repair time
must not show in them until the ground survey has passed it.
"""

import numpy as np

from gridward.compiled import jit
from gridward.envs.repair.state import NO_CREW, NO_LINE
from gridward.envs.repair.survey import next_survey_end_h, share_surveyed

# These are the columns of `repaired_sets_to_solve`, and so of the `loss_mw` that is solved for it.
_REPAIRED = 0  # the lines that are repaired now
_ASSIGNED = 1  # those, and the lines that crews have been sent to
_ASSIGNED_PLUS_LINE = 2  # Column `_ASSIGNED_PLUS_LINE + k` adds line k to those.


@jit()
def repaired_sets_to_solve(rows: np.ndarray, episodes: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """For each of `rows`, the bit masks of the sets of lines whose loss the observation needs."""
    line_count = lines.shape[1]
    sets = np.empty((len(rows), _ASSIGNED_PLUS_LINE + line_count), dtype=np.int64)
    for i, row in enumerate(rows):
        assigned = 0
        for k, line in enumerate(lines[row]):
            if line.crew != NO_CREW:
                assigned |= 1 << k
        sets[i, _REPAIRED] = episodes[row].repaired
        sets[i, _ASSIGNED] = assigned
        for k in range(line_count):
            sets[i, _ASSIGNED_PLUS_LINE + k] = assigned | (1 << k)
    return sets


@jit()
def observe_lines(
    rows: np.ndarray,
    loss_mw: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    components: np.ndarray,
    crews: np.ndarray,
    road_h: np.ndarray,
    seen_lines: np.ndarray,
) -> None:
    """Fill the `lines` table. `loss_mw` is the loss under each of `repaired_sets_to_solve`."""
    for i, row in enumerate(rows):
        episode = episodes[row]
        clock_h = episode.clock_h
        crew_bus = crews[row, episode.deciding_crew].bus
        for k, line in enumerate(lines[row]):
            # By Eq. 3, the true time replaces the aerial one for each component that is inspected.
            surveyed = share_surveyed(line, clock_h)
            estimate_h = line.drive_h
            expected_h = line.drive_h
            for component in components[row, k]:
                inspected = component.position < surveyed
                estimate_h += component.true_h if inspected else component.reported_h
                expected_h += component.true_h if inspected else component.expected_h

            repaired = (episode.repaired >> k) & 1
            unrepaired = 1 - repaired
            seen = seen_lines[row, k]
            seen.branch = line.branch
            seen.waiting = line.crew == NO_CREW
            seen.repaired = repaired
            seen.gain_mw = loss_mw[i, _ASSIGNED] - loss_mw[i, _ASSIGNED_PLUS_LINE + k]
            seen.estimate_h = estimate_h * unrepaired
            seen.expected_h = expected_h * unrepaired
            seen.surveyed = surveyed
            seen.survey_left_h = max(line.survey_end_h - clock_h, 0.0)
            seen.road_from_h = road_h[crew_bus, line.from_bus] * unrepaired
            seen.road_to_h = road_h[crew_bus, line.to_bus] * unrepaired


@jit()
def observe_crews_and_status(
    rows: np.ndarray,
    loss_mw: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    seen_lines: np.ndarray,
    seen_crews: np.ndarray,
    seen_status: np.ndarray,
) -> None:
    """Fill the `crews` and `status` tables, after `observe_lines` and with the same `loss_mw`.

    This also stores the present loss in the episode, which is how a new episode gets its first.
    """
    for i, row in enumerate(rows):
        episode = episodes[row]
        clock_h = episode.clock_h
        episode.loss_mw = loss_mw[i, _REPAIRED]
        if not episode.repaired:
            episode.initial_loss_mw = episode.loss_mw
        seen_status[row].clock_h = clock_h
        seen_status[row].loss_mw = episode.loss_mw

        for c, crew in enumerate(crews[row]):
            free_h = crew.free_h
            if crew.line != NO_LINE and lines[row, crew.line].survey_end_h > clock_h:
                # The true finish would reveal damage that the survey has not yet reached.
                free_h = lines[row, crew.line].start_h + seen_lines[row, crew.line].expected_h
            seen = seen_crews[row, c]
            seen.deciding = c == episode.deciding_crew
            seen.bus = crew.bus
            seen.line = crew.line
            seen.busy_h = max(free_h - clock_h, 0.0)


@jit()
def set_mask_and_fallback(
    rows: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    road_h: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    """Allow both ends of each line that has no crew, and allow waiting while a survey runs.

    The fallback is the most important line without a crew, entered at its nearer end.
    """
    line_count = lines.shape[1]
    wait_action = 2 * line_count
    for row in rows:
        episode = episodes[row]
        crew_bus = crews[row, episode.deciding_crew].bus
        fallback[row, 0] = wait_action
        # The most important line is visited last, so that its fallback is the one that stays.
        for k in range(line_count - 1, -1, -1):
            line = lines[row, k]
            unassigned = line.crew == NO_CREW
            mask[row, 2 * k] = unassigned
            mask[row, 2 * k + 1] = unassigned
            if unassigned:
                to_end_is_nearer = road_h[crew_bus, line.to_bus] < road_h[crew_bus, line.from_bus]
                fallback[row, 0] = 2 * k + to_end_is_nearer
        # Waiting is also allowed when no line is left, because a mask must never be empty.
        surveying = next_survey_end_h(lines[row], episode.clock_h) < np.inf
        mask[row, wait_action] = surveying or fallback[row, 0] == wait_action
