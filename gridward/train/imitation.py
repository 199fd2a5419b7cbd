"""Learning from another agent: cloning first, and then DAgger (Ross, Gordon and Bagnell, 2011).

In the first round the teacher plays. In the later ones the policy does, and the teacher says what
it would have done in each state that the policy reaches.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from gridward.agents.learned import best_slots
from gridward.agents.protocol import Baseline
from gridward.agents.view import View
from gridward.envs.seeds import derive_seed
from gridward.train.model import Model
from gridward.train.run import Run

_SIDE_BY_SIDE = 16
Lessons = dict[str, torch.Tensor]


def imitate(run: Run, model: Model, teacher: Baseline) -> Iterator[int]:
    """Teach the rounds that the run has not had, yielding the count after each."""
    assert model.view
    settings, done = run.settings, run.rounds_done
    seed = derive_seed("training", run.seed, -1 - done)
    classroom = _Classroom(model, teacher, seed)
    optimiser = torch.optim.Adam(model.actor.parameters(), fused=True)
    random, lessons = np.random.default_rng(seed), []
    for number in range(done, settings["rounds"]):
        lessons += classroom.collect(settings["lessons"], teacher_plays=number == 0)
        known = {name: torch.cat([each[name] for each in lessons]) for name in lessons[0]}
        lessons = [known]
        sample_weight = known["sample_weight"].numpy().astype(float)
        size = (settings["updates"], settings["lesson_batch"])
        batches = torch.from_numpy(
            random.choice(len(sample_weight), size, p=sample_weight / sample_weight.sum())
        )
        for update, drawn in enumerate(batches):
            remaining = 1 - (number + update / len(batches)) / settings["rounds"]
            optimiser.param_groups[0]["lr"] = settings["lesson_rate"] * remaining
            optimiser.zero_grad()
            batch = {name: values[drawn] for name, values in known.items()}
            model.view.loss(model.actor(batch), batch["label"], batch["legal"]).backward()
            torch.nn.utils.clip_grad_norm_(model.actor.parameters(), 1.0)
            optimiser.step()
        yield number + 1


class _Classroom:
    """Training episodes side by side, each with a teacher. They carry on from round to round."""

    def __init__(self, model: Model, teacher: Baseline, seed: int) -> None:
        assert model.view
        self._view: View[Any] = model.view
        self._actor, self._seed = model.actor, seed
        made = [
            teacher.make(model.case.problem)
            for _ in range(1 if teacher.stateless else _SIDE_BY_SIDE)
        ]
        self._teachers = made * (_SIDE_BY_SIDE // len(made))
        self.dynamics = model.case.dynamics(_SIDE_BY_SIDE)
        self.dynamics.reset([(seed >> 16 << 16) + row for row in range(_SIDE_BY_SIDE)])
        self._resets = 0
        self._reset(self.dynamics.all_rows)

    def collect(self, count: int, teacher_plays: bool) -> list[Lessons]:
        view, dynamics, lessons = self._view, self.dynamics, []
        for _ in range(0, count, _SIDE_BY_SIDE):
            observations = dynamics.observe()
            sight = view.look(observations, dynamics.mask)
            advice = [
                teacher.act(
                    {name: table[row] for name, table in observations.items()},
                    dynamics.actions.sampling_mask(dynamics.mask[row]),
                )
                for row, teacher in enumerate(self._teachers)
            ]
            advised = dynamics.actions.as_rows(advice, dynamics.size)
            label = view.from_env(sight, advised)
            lesson = sight.inputs | {"legal": sight.legal, "label": label}
            lesson["sample_weight"] = (
                np.ones(len(label)) if sight.sample_weight is None else sight.sample_weight
            )
            lessons.append({name: torch.from_numpy(values) for name, values in lesson.items()})

            actions = (
                advised
                if teacher_plays
                else view.to_env(sight, best_slots(view, self._actor, sight))
            )
            overruled = (actions != advised).any(axis=1)
            dynamics.step(dynamics.all_rows, actions)
            # A teacher that was overruled forgets its plan, and starts afresh from what it sees.
            self._reset(np.flatnonzero(overruled | dynamics.done))
            if dynamics.done.any():
                dynamics.restart(np.flatnonzero(dynamics.done))
        return lessons

    def _reset(self, rows: np.ndarray) -> None:
        for row in rows:
            self._resets += 1
            self._teachers[row].reset(derive_seed("agent", self._seed, self._resets))
