"""The learning loop: imitation if the run has a teacher, and then reinforcement learning."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from gridward.agents.torch_policies import one_thread
from gridward.baselines.lookup import AgentSource, find_agent
from gridward.progress import progress_bar
from gridward.train.checkpoints import Checkpoints
from gridward.train.group_ppo import GroupPpo
from gridward.train.imitation import imitate
from gridward.train.run import Run

CHECKPOINT_SECONDS = 120.0  # A killed process loses at most this much reinforcement learning.
COST_TAG = "validation/cost"


def learn(run: Run, progress: bool, teacher: AgentSource, device: str) -> None:
    """Bring `run` to its end, from its checkpoint if it has one."""
    with one_thread(), unchecked_distributions():
        checkpoints = Checkpoints(run, device)
        # The yardstick is the agent whose validation cost is shown beside the policy's.
        yardstick = run.settings["yardstick"]
        if run.yardstick_cost is None:
            with progress_bar(1, progress) as show:
                show(0, f"Playing the {yardstick}")
                run.yardstick_cost = checkpoints.validation.baseline_cost(yardstick)
                show(1, f"Played the {yardstick}")
            run.save()
        if run.finished:
            checkpoints.publish()
            return
        if run.yardstick_cost is not None:
            # A second TensorBoard run with the same tag shows as a flat line on the same plot.
            with SummaryWriter(str(run.folder / "tensorboard" / yardstick)) as writer:
                for step in (run.steps_done, run.steps):
                    writer.add_scalar(COST_TAG, run.yardstick_cost, step)
        with closing(TensorBoardOutputFormat(str(run.folder / "tensorboard" / "policy"))) as logs:
            checkpoints.model.sb3.set_logger(Logger(None, [logs]))
            if run.imitate and run.rounds_done < run.settings["rounds"]:
                _imitate(run, checkpoints, teacher, progress)
            if run.steps_done < run.steps:
                _reinforce(run, checkpoints, progress)


def _imitate(run: Run, checkpoints: Checkpoints, source: AgentSource, progress: bool) -> None:
    model = checkpoints.model
    teacher = find_agent(model.case.task, model.case.problem, source)
    with progress_bar(run.settings["rounds"], progress, run.rounds_done) as show:
        show(run.rounds_done, f"Imitating {run.imitate}")
        for rounds in imitate(run, model, teacher):
            model.sb3.logger.record("imitation/cost", checkpoints.save(round=rounds))
            model.sb3.logger.dump(rounds)
            show(rounds, f"Imitating {run.imitate}{_best_cost_note(run)}")


def _reinforce(run: Run, checkpoints: Checkpoints, progress: bool) -> None:
    with progress_bar(run.steps, progress, run.steps_done) as show:
        between_updates = _BetweenUpdates(run, checkpoints, show)
        if run.algo == "group-ppo":
            between_updates.init_callback(checkpoints.model.sb3)
            GroupPpo(run, checkpoints.model).learn(between_updates)
            return
        checkpoints.model.sb3.learn(
            run.steps - run.steps_done,
            between_updates,
            # DQN counts this interval in episodes, and the others count it in rollouts.
            log_interval=1000 if run.algo == "dqn" else 1,
            reset_num_timesteps=False,
        )


class _BetweenUpdates(BaseCallback):
    """Before each rollout, this anneals the entropy bonus and saves a checkpoint if one is due."""

    def __init__(
        self, run: Run, checkpoints: Checkpoints, show: Callable[[int, str], None]
    ) -> None:
        super().__init__()
        self._run = run
        self._checkpoints = checkpoints
        self._show = show

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        run = self._run
        steps = self.model.num_timesteps
        # A cloned actor is frozen at first, because an untrained critic would spoil it.
        actor_frozen = bool(run.imitate) and steps < run.settings["critic_share"] * run.steps
        self._checkpoints.model.actor.requires_grad_(not actor_frozen)
        model: Any = self.model
        model.ent_coef = run.settings["ent_coef"] * max(1 - steps / run.steps, 0.0)
        steps_between_checkpoints = run.steps / run.settings["checkpoints"]
        due = steps - run.steps_done >= steps_between_checkpoints and not actor_frozen
        if due or time.perf_counter() - self._checkpoints.saved_at > CHECKPOINT_SECONDS:
            self._save()
        self._show(steps, f"Training{_best_cost_note(run)}")

    def _on_training_end(self) -> None:
        self._save()
        self._show(self.model.num_timesteps, "Trained")

    def _save(self) -> None:
        self.logger.record(COST_TAG, self._checkpoints.save())
        self.logger.dump(self._run.steps_done)


def _best_cost_note(run: Run) -> str:
    return "" if run.best_cost is None else f", best validation cost {run.best_cost:,.5g}"


@contextmanager
def unchecked_distributions() -> Iterator[None]:
    """Turn off torch's checks of distributions, which take longer than a small network does."""
    before = _distributions_are_checked()
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.distributions.Distribution.set_default_validate_args(before)


def _distributions_are_checked() -> bool:
    """torch has no getter for this setting, so we see whether it refuses a bad argument."""
    try:
        torch.distributions.Normal(0.0, -1.0)
    except ValueError:
        return True
    return False
