"""What a planner works from. Times count from now."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.observations import Observation
from gridward.envs.repair.losses import Losses
from gridward.envs.repair.problem import RepairProblem


@dataclass(frozen=True)
class Situation:
    """The unrepaired lines, and the crews with the deciding one first.

    Lines are numbered within this list: `rows` maps them to the observation's. A job 2k or 2k + 1
    is line k entered at its from or its to end.
    """

    rows: np.ndarray
    ends: np.ndarray
    repair_h: np.ndarray
    ready_h: np.ndarray  # when the line's survey ends
    crew_bus: np.ndarray
    crew_free_h: np.ndarray
    crew_line: np.ndarray  # the line in hand, or -1
    road_h: np.ndarray
    losses: Losses
    storm: np.ndarray  # all damaged branches, in the observation's order

    @classmethod
    def read(
        cls, problem: RepairProblem, losses: Losses, observation: Observation, hours: str
    ) -> "Situation":
        """Take repair times from the column `hours`."""
        seen = problem.decode(observation)
        storm = seen["lines"]["branch"].astype(np.int64)
        rows = np.flatnonzero(seen["lines"]["repaired"] == 0)
        lines = seen["lines"][rows]
        crews = seen["crews"][np.argsort(-seen["crews"]["deciding"], kind="stable")]
        return cls(
            rows=rows,
            ends=problem.ends[storm[rows]],
            repair_h=lines[hours].copy(),
            ready_h=lines["survey_left_h"].copy(),
            crew_bus=crews["bus"].astype(np.int64),
            crew_free_h=crews["busy_h"].copy(),
            crew_line=np.where(crews["line"] < 0, -1, rows.searchsorted(crews["line"])),
            road_h=problem.road_h,
            losses=losses,
            storm=storm,
        )

    def loss_mw(self, repaired: np.ndarray) -> np.ndarray:
        """The loss once these sets of the unrepaired lines are repaired as well."""
        whole = np.full(repaired.shape, 2 ** len(self.storm) - 1)
        for k, row in enumerate(self.rows):
            whole ^= (~repaired >> k & 1) << row
        return self.losses.loss_mw(self.storm, whole)

    def action(self, job: int) -> int:
        return int(2 * self.rows[job // 2] + job % 2)
