"""The learning loop, with its checkpoints and logs."""

import copy
import io
import pickle
import time
from collections.abc import Callable
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from gridward.agents.learned import algorithm_class, one_thread, policy_arguments, save_policy
from gridward.envs.sb3 import GridwardVecEnv
from gridward.envs.seeds import derive_seed
from gridward.errors import GridwardError
from gridward.files import write_atomically
from gridward.progress import progress_bar
from gridward.train.run import Run
from gridward.train.validation import Validation

CHECKPOINT_FORMAT = 1
CHECKPOINT_SECONDS = 120.0  # the most work that a kill can cost, on long runs
COST_TAG = "validation/cost"


def learn(run: Run, progress: bool) -> None:
    """Bring `run` to its number of steps, from its checkpoint if it has one."""
    checkpoint = _read_checkpoint(run)
    run.steps_done, run.history = checkpoint.get("steps", 0), checkpoint.get("history", [])
    with one_thread(), progress_bar(run.steps, progress, run.steps_done) as show:
        model = build_model(run)
        if checkpoint:
            model.policy.load_state_dict(checkpoint["weights"])
            model.policy.optimizer.load_state_dict(checkpoint["optimiser"])
        validation = Validation(run.case(), run.settings["validation_episodes"])
        if run.reference_cost is None:
            show(run.steps_done, "Playing the reference")
            run.reference_cost = validation.reference_cost()
            run.save()
        keeper = _Checkpoints(run, validation, checkpoint.get("best"), show)
        if run.steps_done >= run.steps:
            keeper.publish()
            return
        _log_reference(run)
        logs = TensorBoardOutputFormat(str(run.folder / "tensorboard" / "policy"))
        model.set_logger(Logger(None, [logs]))
        try:
            log_interval = 1000 if run.algo == "dqn" else 1  # DQN counts episodes, not rollouts
            remaining = run.steps - run.steps_done
            model.learn(remaining, keeper, log_interval=log_interval, reset_num_timesteps=False)
        finally:
            logs.close()


def build_model(run: Run) -> Any:
    """An SB3 model at the run's step count. A resumed run meets new episodes."""
    settings, arguments = run.settings, dict(run.settings["arguments"])
    env = GridwardVecEnv(run.case(), settings["envs"], expected_cost=settings["expected_cost"])
    if settings["anneal"]:
        rate = arguments["learning_rate"]
        arguments["learning_rate"] = lambda remaining: rate * max(remaining, 0.0)
    if run.algo == "dqn":  # its replay buffer is not stored, and must fill again
        arguments["learning_starts"] += run.steps_done
    seed = derive_seed("training", run.seed, run.steps_done)
    model = algorithm_class(run.algo)(
        "MultiInputPolicy",
        env,
        policy_kwargs=policy_arguments(settings["network"]),
        seed=seed % 2**31,
        device="cpu",
        **arguments,
    )
    env.seed(seed >> 16 << 16)  # the low bits number the envs
    model.num_timesteps = run.steps_done
    return model


class _Checkpoints(BaseCallback):
    """Validates and saves between updates.

    `checkpoint.pt` holds all that resuming needs, and is written first. The policy and `run.json`
    follow from it, so a kill between the three loses nothing.
    """

    def __init__(
        self, run: Run, validation: Validation, best: Any, show: Callable[[int, str], None]
    ) -> None:
        super().__init__()
        self._run, self._validation, self._best, self._show = run, validation, best, show
        self._saved_at = time.perf_counter()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        run = self._run
        due = self.model.num_timesteps - run.steps_done >= run.steps / run.settings["checkpoints"]
        if due or time.perf_counter() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()
        best = "" if run.best_cost is None else f", best validation cost {run.best_cost:,.5g}"
        self._show(self.model.num_timesteps, f"Training{best}")

    def _on_training_end(self) -> None:
        self._save()
        self._show(self.model.num_timesteps, "Trained")

    def _save(self) -> None:
        run, policy = self._run, self.model.policy
        cost = self._validation.policy_cost(policy, run.algo)
        if run.best_cost is None or cost < run.best_cost:
            self._best = copy.deepcopy(policy.state_dict())
        run.steps_done = self.model.num_timesteps
        run.history.append({"steps": run.steps_done, "cost": cost})
        run.seconds += time.perf_counter() - self._saved_at
        self._saved_at = time.perf_counter()
        checkpoint = {
            "format": CHECKPOINT_FORMAT,
            "steps": run.steps_done,
            "history": run.history,
            "weights": policy.state_dict(),
            "optimiser": policy.optimizer.state_dict(),
            "best": self._best,
        }
        content = io.BytesIO()
        torch.save(checkpoint, content)
        write_atomically(run.folder / "checkpoint.pt", content.getvalue())
        self.publish()
        self.logger.record(COST_TAG, cost)
        self.logger.dump(run.steps_done)

    def publish(self) -> None:
        run = self._run
        save_policy(run.folder, run.case(), run.algo, run.settings["network"], self._best)
        run.save()


def _read_checkpoint(run: Run) -> dict[str, Any]:
    path = run.folder / "checkpoint.pt"
    if not path.exists():
        if run.steps_done:
            raise GridwardError(f"{path} is missing, so the run cannot go on.")
        return {}
    try:
        checkpoint = torch.load(path, weights_only=True)
    except (OSError, EOFError, RuntimeError, pickle.UnpicklingError) as error:
        raise GridwardError(f"{path} is damaged, so the run cannot go on.") from error
    if checkpoint["format"] > CHECKPOINT_FORMAT:
        raise GridwardError(f"{path} was written by a newer Gridward. Upgrade Gridward.")
    return checkpoint


def _log_reference(run: Run) -> None:
    """A second TensorBoard run with the same tag, which shows as a flat line on the same plot."""
    if run.reference_cost is not None:
        with SummaryWriter(str(run.folder / "tensorboard" / "reference")) as writer:
            for step in (run.steps_done, run.steps):
                writer.add_scalar(COST_TAG, run.reference_cost, step)
