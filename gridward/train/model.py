"""A run's Stable-Baselines3 model, and the part of it that is stored and played."""

from functools import partial
from typing import Any

import torch

from gridward.agents.learned import (
    Chooser,
    algorithm_class,
    choose_plain,
    choose_shared,
    plain_arguments,
)
from gridward.agents.stored import StoredPolicy, spaces_of, unseen_parameters
from gridward.agents.view import View, find_view, view_id
from gridward.envs.registry import Task
from gridward.envs.sb3 import GridwardVecEnv
from gridward.envs.seeds import derive_seed
from gridward.train.hyperparameters import ARGUMENTS
from gridward.train.policy import MaskableSharedPolicy, SharedPolicy, ViewedVecEnv
from gridward.train.run import Run


class Model:
    """`sb3` is at the run's step count. A resumed run meets new episodes."""

    def __init__(self, run: Run) -> None:
        self.case, settings = run.case(), run.settings
        self.view: View[Any] | None = None
        self._network = {"kind": settings["network"], "view": None}
        self._network |= {name: settings[name] for name in ("width", "depth")}
        env: Any = GridwardVecEnv(
            self.case, settings["envs"], expected_cost=settings["expected_cost"]
        )
        policy: Any = "MultiInputPolicy"
        if settings["network"] == "plain":
            shape = plain_arguments(self._network)
        else:
            view_name = _view_name(run, self.case.task)
            view = self.view = find_view(self.case.task, view_name)(self.case.problem)
            env, policy = (
                ViewedVecEnv(env, view),
                SharedPolicy if view.continuous else MaskableSharedPolicy,
            )
            shape = {"per_row": view.per_row, "extra": view.extra}
            shape |= {name: settings[name] for name in ("width", "depth")}
            inputs = {name: list(box.shape) for name, box in env.observation_space.items()}
            self._network |= {"view": view_name, "inputs": inputs}
        if run.algo in ("ppo", "a2c"):
            shape["log_std_init"] = settings["log_std"]

        arguments = {name: settings[name] for name in ARGUMENTS[run.algo]}
        if run.algo == "dqn":  # its replay buffer is not stored, and must fill again
            arguments["learning_starts"] += run.steps_done
            arguments["train_freq"] = 1
        seed = derive_seed("training", run.seed, run.steps_done)
        self.sb3 = algorithm_class(run.algo)(
            policy,
            env,
            learning_rate=lambda remaining: settings["learning_rate"] * max(remaining, 0.0),
            policy_kwargs=shape,
            seed=seed % 2**31,
            device="cpu",
            **arguments,
        )
        env.seed(seed >> 16 << 16)  # the low bits number the envs
        self.sb3.num_timesteps = run.steps_done

        self.actor: Any = self.sb3.policy.mlp_extractor.actor if self.view else self.sb3.policy
        self.choose: Chooser = (
            partial(choose_shared, self.view, self.actor)
            if self.view
            else partial(choose_plain, self.actor, run.algo)
        )

    def weights(self) -> dict[str, torch.Tensor]:
        """A copy of what playing needs."""
        return {name: tensor.clone() for name, tensor in self.actor.state_dict().items()}

    def description(self, run: Run) -> dict[str, Any]:
        """For `policy.json`."""
        return {
            "task": run.task,
            "preset": run.preset,
            "algo": run.algo,
            "network": self._network,
            "spaces": spaces_of(self.case.problem),
            "problem": unseen_parameters(self.case.task, self.case.problem, self._network),
            "training": {
                "command": run.command,
                "imitate": run.imitate,
                "seed": run.seed,
                "steps": run.steps_done,
                "seconds": round(run.seconds, 1),
                "validation_cost": run.best_cost,
            },
        }


def _view_name(run: Run, task: Task) -> str | None:
    """A resumed run keeps the view that it began with, even if the task has a newer one."""
    if run.settings["network"] == "flat":
        return None
    if run.history and (run.folder / "policy.json").exists():
        return StoredPolicy.open(run.folder).description["network"]["view"]
    return view_id(task)
