"""The transitions and the cost of post-storm repair, as a discrete-event simulation.

A step is one decision by a free crew. Action 2k sends it to line k's from end, and 2k + 1 to the
to end. The last action waits for the next ground survey to finish. Time then runs until a crew is
free again, or to the end of the last repair once every line has a crew.
"""

import numpy as np

from gridward.compiled import jit
from gridward.envs.dynamics import Dynamics
from gridward.envs.repair.losses import LossModel
from gridward.envs.repair.observation import (
    observe_crews_and_status,
    observe_lines,
    repaired_sets_to_solve,
    set_mask_and_fallback,
)
from gridward.envs.repair.problem import MAX_COMPONENTS, RepairProblem
from gridward.envs.repair.scenario import Damage, Scenario, draw_damage
from gridward.envs.repair.state import COMPONENT, CREW, EPISODE, LINE, NO_CREW, NO_LINE
from gridward.envs.repair.survey import importance_order, next_survey_end_h, schedule_survey
from gridward.grid.delivery import LoadDelivery


class RepairDynamics(Dynamics[RepairProblem]):
    """A batch of repair episodes.

    Lines are held in order of importance, which is the order of the observation's rows.

    Attributes:
        episodes: An `EPISODE` record for each row of the batch.
        lines: `LINE` records, by row and damaged line.
        components: `COMPONENT` records, by row, damaged line and component.
        crews: `CREW` records, by row and repair crew.
        loss_model: Gives the unserved load that the episodes are charged for.
    """

    def __init__(self, problem: RepairProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.lines = np.zeros((size, problem.lines), LINE)
        max_components = MAX_COMPONENTS[problem.severity]
        self.components = np.zeros((size, problem.lines, max_components), COMPONENT)
        self.crews = np.zeros((size, problem.crews), CREW)
        self.loss_model = LossModel.of(problem)
        # This is `lines["branch"]` as a contiguous array, which the loss model takes.
        self._branches = np.zeros(self.lines.shape, dtype=np.int64)
        # Lines are always ranked under DC flow without switching, so that a seed gives the same
        # survey under every flow model.
        if problem.flow == "dc" and not problem.switching:
            self._ranking_model = self.loss_model
        else:
            self._ranking_model = LossModel(problem, "dc", switching=False)
        self._crew_at_depot = np.zeros((), CREW)
        self._crew_at_depot["bus"] = problem.depot_bus
        self._crew_at_depot["line"] = NO_LINE

    def begin(self, rows: np.ndarray) -> None:
        """Draw a storm for each of `rows`, plan its survey, and put the crews at the depot."""
        damages = [draw_damage(self.problem, self.random(row)) for row in rows]
        branches = np.array([damage.branch for damage in damages])
        orders = importance_order(self._ranking_model, branches)
        for row, damage, order in zip(rows, damages, orders, strict=True):
            self._set_up_lines(row, damage, order)
        self.crews[rows] = self._crew_at_depot
        self.episodes[rows] = 0
        self._update_observations(rows)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Dispatch each row's deciding crew, and run its clock to the next decision."""
        _dispatch(rows, actions, self.episodes, self.lines, self.crews, self.problem.road_h)
        # Each finished repair changes the unserved load, which compiled code cannot ask the loss
        # model for. So the clock pauses there, and resumes once the new loss is recorded.
        paused = _run_clock(rows, self.episodes, self.lines, self.crews, self.cost, self.done)
        while len(paused):
            repaired = self.episodes["repaired"][paused, None]
            loss_mw = self.loss_model.batch_loss_mw(self._branches[paused], repaired)
            _record_loss(paused, loss_mw, self.episodes, self.lines)
            paused = _run_clock(paused, self.episodes, self.lines, self.crews, self.cost, self.done)
        self._update_observations(rows)

    def caches(self) -> tuple[LoadDelivery, ...]:
        """The load-delivery solvers, which keep the outages that they have solved."""
        return self.loss_model.delivery, self._ranking_model.delivery

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The initial loss, when the repairs and the survey ended, and how crews spent their time.

        A crew counts as waiting whenever it neither drives nor repairs, until its last repair ends.
        """
        lines = self.lines[rows]
        episodes = self.episodes[rows]
        travel_h = (lines["arrived_h"] - lines["sent_h"]).sum(axis=1)
        busy_h = travel_h + lines["repair_h"].sum(axis=1)
        on_duty_h = sum(
            (lines["finish_h"] * (lines["crew"] == crew)).max(axis=1)
            for crew in range(self.problem.crews)
        )
        return {
            "initial_loss_mw": episodes["initial_loss_mw"],
            "finish_h": episodes["clock_h"],
            "survey_end_h": lines["survey_end_h"].max(axis=1),
            "travel_h": travel_h,
            "waiting_h": np.maximum(on_duty_h - busy_h, 0.0),
        }

    def scenario(self, row: int) -> Scenario:
        """The true repair times and the survey's timetable in one episode."""
        lines = self.lines[row]
        return Scenario(lines["repair_h"].copy(), lines["survey_end_h"].copy())

    def _set_up_lines(self, row: int, damage: Damage, order: np.ndarray) -> None:
        """Store one storm's damage in the given order of importance, and schedule its survey."""
        problem = self.problem
        components = self.components[row]
        components["position"] = damage.position[order]
        components["reported_h"] = damage.reported_h[order]
        components["expected_h"] = damage.expected_h[order]
        components["true_h"] = damage.true_h[order]

        branches = damage.branch[order]
        self._branches[row] = branches
        lines = self.lines[row]
        lines["branch"] = branches
        lines["from_bus"], lines["to_bus"] = problem.ends[branches].T
        lines["drive_h"] = problem.length_km[branches] / problem.line_speed_kmh
        lines["repair_h"] = lines["drive_h"] + components["true_h"].sum(axis=1)
        lines["crew"] = NO_CREW
        survey_h = problem.length_km / problem.survey_speed_kmh
        schedule_survey(lines, problem.survey_crews, problem.depot_bus, problem.road_h, survey_h)

    def _update_observations(self, rows: np.ndarray) -> None:
        episodes = self.episodes
        lines = self.lines
        crews = self.crews
        road_h = self.problem.road_h
        seen = self.seen
        repaired_sets = repaired_sets_to_solve(rows, episodes, lines)
        loss_mw = self.loss_model.batch_loss_mw(self._branches[rows], repaired_sets)
        observe_lines(rows, loss_mw, episodes, lines, self.components, crews, road_h, seen["lines"])
        observe_crews_and_status(
            rows, loss_mw, episodes, lines, crews, seen["lines"], seen["crews"], seen["status"]
        )
        set_mask_and_fallback(rows, episodes, lines, crews, road_h, self.mask, self.fallback)


@jit()
def _dispatch(
    rows: np.ndarray,
    actions: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    road_h: np.ndarray,
) -> None:
    """Send each row's deciding crew to its line and fix that job's timetable, or let it wait."""
    wait_action = 2 * lines.shape[1]
    for row in rows:
        episode = episodes[row]
        crew = crews[row, episode.deciding_crew]
        if actions[row, 0] == wait_action:
            crew.free_h = next_survey_end_h(lines[row], episode.clock_h)
            continue
        k, enters_at_to_end = divmod(actions[row, 0], 2)
        line = lines[row, k]
        entry_bus = line.to_bus if enters_at_to_end else line.from_bus
        exit_bus = line.from_bus if enters_at_to_end else line.to_bus
        line.crew = episode.deciding_crew
        line.sent_h = episode.clock_h
        line.arrived_h = episode.clock_h + road_h[crew.bus, entry_bus]
        line.start_h = max(line.arrived_h, line.survey_end_h)  # Eq. 10
        line.finish_h = line.start_h + line.repair_h
        crew.bus = exit_bus
        crew.line = k
        crew.free_h = line.finish_h


@jit()
def _run_clock(
    rows: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    cost: np.ndarray,
    done: np.ndarray,
) -> np.ndarray:
    """Run each row to its next event, which is a decision or a finished repair, and charge for it.

    A row with no event left is done. Returns the rows whose event was a finished repair.
    """
    finished_repair = np.zeros(len(rows), dtype=np.bool_)
    for i, row in enumerate(rows):
        episode = episodes[row]
        next_crew = _crew_of_next_event(lines[row], crews[row])
        if next_crew == NO_CREW:
            done[row] = True
            continue
        crew = crews[row, next_crew]
        cost[row] += episode.loss_mw * (crew.free_h - episode.clock_h)  # Eq. 2
        episode.clock_h = crew.free_h
        episode.deciding_crew = next_crew
        if crew.line != NO_LINE:
            episode.repaired |= 1 << crew.line
            crew.line = NO_LINE
            finished_repair[i] = True
    return rows[finished_repair]


@jit(inline="always")
def _crew_of_next_event(lines: np.ndarray, crews: np.ndarray) -> int:
    """The crew that next finishes a repair or has a line to choose, or NO_CREW if none will."""
    any_unassigned = False
    for line in lines:
        any_unassigned |= line.crew == NO_CREW
    next_crew = NO_CREW
    next_h = np.inf
    for c, crew in enumerate(crews):
        # A repair wins a tie, so that all repairs of one instant finish before anyone decides.
        repairing = crew.line != NO_LINE
        sooner = crew.free_h <= next_h if repairing else crew.free_h < next_h
        if sooner and (repairing or any_unassigned):
            next_crew = c
            next_h = crew.free_h
    return next_crew


@jit()
def _record_loss(
    rows: np.ndarray, loss_mw: np.ndarray, episodes: np.ndarray, lines: np.ndarray
) -> None:
    """Store `loss_mw[i, 0]` in the episode of `rows[i]`, and in the lines that just finished."""
    for i, row in enumerate(rows):
        episode = episodes[row]
        episode.loss_mw = loss_mw[i, 0]
        for line in lines[row]:
            if line.crew != NO_CREW and line.finish_h == episode.clock_h:
                line.loss_after_mw = episode.loss_mw
