"""Validating a model and saving it, so that a kill loses little."""

import io
import pickle
import time
from typing import Any

import torch

from gridward.agents.stored import save_policy
from gridward.errors import GridwardError
from gridward.files import check_format, write_atomically
from gridward.train.model import Model
from gridward.train.run import Run
from gridward.train.validation import Validation

CHECKPOINT_FORMAT = 1


class Checkpoints:
    """Holds a run's model, restored from its checkpoint if it has one.

    `checkpoint.pt` has all that resuming needs, and is written first. The policy and `run.json`
    follow from it, so a kill between the three loses nothing.
    """

    def __init__(self, run: Run, device: str = "cpu") -> None:
        self.saved_at = time.perf_counter()
        stored = _read(run)
        run.steps_done = stored.get("steps", 0)
        run.history = stored.get("history", [])
        self._run = run
        self._best_weights = stored.get("best")
        self.model = Model(run, device)
        if stored:
            self.model.sb3.policy.load_state_dict(stored["weights"])
            self.model.sb3.policy.optimizer.load_state_dict(stored["optimiser"])
        self.validation = Validation(self.model.case, run.settings["validation_episodes"])

    def save(self, **notes: int) -> float:
        """Validate the model and write a checkpoint, and return the validation cost.

        `notes` join this checkpoint's entry in the run's history.
        """
        run = self._run
        policy = self.model.sb3.policy
        cost = self.validation.policy_cost(self.model.choose)
        if run.best_cost is None or cost < run.best_cost:
            self._best_weights = self.model.weights()
        run.steps_done = self.model.sb3.num_timesteps
        run.history.append({"steps": run.steps_done, "cost": cost} | notes)
        run.seconds += time.perf_counter() - self.saved_at
        self.saved_at = time.perf_counter()
        checkpoint = {
            "format": CHECKPOINT_FORMAT,
            "steps": run.steps_done,
            "history": run.history,
            "weights": policy.state_dict(),
            "optimiser": policy.optimizer.state_dict(),
            "best": self._best_weights,
        }
        content = io.BytesIO()
        torch.save(checkpoint, content)
        write_atomically(run.folder / "checkpoint.pt", content.getvalue())
        self.publish()
        return cost

    def publish(self) -> None:
        """Write the best weights so far as the run's policy, and then `run.json`."""
        weights = {name: tensor.numpy() for name, tensor in (self._best_weights or {}).items()}
        save_policy(self._run.folder, self.model.description(self._run), weights)
        self._run.save()


def _read(run: Run) -> dict[str, Any]:
    """The run's checkpoint, or an empty dictionary if the run has not begun."""
    path = run.folder / "checkpoint.pt"
    if not path.exists():
        if run.history:
            raise GridwardError(f"{path} is missing, so the run cannot go on.")
        return {}
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except (OSError, EOFError, RuntimeError, pickle.UnpicklingError) as error:
        raise GridwardError(f"{path} is damaged, so the run cannot go on.") from error
    check_format(path, checkpoint, CHECKPOINT_FORMAT)
    return checkpoint
