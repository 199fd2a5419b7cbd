"""PPO on whole episodes, in groups that share a scenario.

A storm's luck swamps the effect of one action. Two things take it out. A critic values each state,
as in PPO. And several episodes play each scenario, so that what they all gain or lose at a step is
put down to the scenario, as in POMO (Kwon et al., 2020).
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor

from gridward.agents.view import View
from gridward.envs.seeds import derive_seed
from gridward.train.model import Model
from gridward.train.run import Run

_MAX_GRADIENT_NORM = 0.5
_ILLEGAL_SCORE = -1e9
_VALUED_AT_ONCE = 1024  # The critic is quickest on batches that fit in the processor's cache.
# These are the network's inputs, with `legal`, `slot` and `log_chance`, for many decisions.
Decisions = dict[str, Tensor]


def advantages(
    rewards: np.ndarray, values: np.ndarray, gamma: float, gae_lambda: float
) -> np.ndarray:
    """Generalised advantage estimates, by step and episode. Both arrays are zero after the end."""
    advantage = np.zeros_like(rewards)
    next_advantage = np.zeros(rewards.shape[1])
    next_value = np.zeros(rewards.shape[1])
    for step in reversed(range(len(rewards))):
        surprise = rewards[step] + gamma * next_value - values[step]
        advantage[step] = surprise + gamma * gae_lambda * next_advantage
        next_advantage = advantage[step]
        next_value = values[step]
    return advantage


def less_group_mean(advantage: np.ndarray, is_playing: np.ndarray, group: int) -> np.ndarray:
    """Subtract the mean advantage of each episode's fellows that are playing at the same step.

    An episode's own advantage is left out of its baseline, so the gradient stays unbiased.
    """
    by_group = advantage.reshape(len(advantage), -1, group)
    fellows = is_playing.reshape(by_group.shape).sum(axis=2, keepdims=True) - 1
    baseline = (by_group.sum(axis=2, keepdims=True) - by_group) / np.maximum(fellows, 1)
    return (by_group - baseline).reshape(advantage.shape) * is_playing


class GroupPpo:
    """Trains a model's actor and critic.

    Rewards are measured in the yardstick's validation cost, so that one set of settings suits
    problems of any scale.

    Args:
        run: The run, whose settings and step count it follows.
        model: Holds the networks, their optimiser, the step count and the log.
    """

    def __init__(self, run: Run, model: Model) -> None:
        assert model.view
        self._run = run
        self._settings = run.settings
        self._view: View[Any] = model.view
        self._sb3 = model.sb3
        self._networks = model.sb3.policy.mlp_extractor
        self._dynamics = model.case.dynamics(run.settings["envs"])
        self._cost_scale = run.yardstick_cost or model.case.problem.cost_scale

    def learn(self, callback: BaseCallback) -> None:
        """Play and learn until the run has its steps. The callback is called as SB3 calls it."""
        sb3 = self._sb3
        while sb3.num_timesteps < self._run.steps:
            callback.on_rollout_start()
            share_left = 1 - sb3.num_timesteps / self._run.steps
            decisions, rewards, is_playing = self._play()
            self._assess(decisions, rewards, is_playing)
            self._update(decisions, share_left)
            sb3.num_timesteps += int(is_playing.sum())
            sb3.logger.record("rollout/cost", float(self._dynamics.cost.mean()))
            sb3.logger.dump(sb3.num_timesteps)
        callback.on_training_end()

    def _play(self) -> tuple[Decisions, np.ndarray, np.ndarray]:
        """Play an episode in each env.

        Returns:
            The decisions, and by step and episode the reward and whether it was still playing.
        """
        dynamics = self._dynamics
        settings = self._settings
        # Every rollout takes at least one step in each env, so no scenario's index comes twice.
        indices = self._sb3.num_timesteps + dynamics.all_rows // settings["group"]
        dynamics.reset([derive_seed("training", self._run.seed, int(index)) for index in indices])
        actions = dynamics.fallback.copy()
        steps = []
        rewards = []
        is_playing = []
        while not dynamics.done.all():
            is_playing.append(~dynamics.done)
            rows = np.flatnonzero(is_playing[-1])
            observations = {name: table[rows] for name, table in dynamics.observe().items()}
            policy_input = self._view.look(observations, dynamics.mask[rows])
            steps.append(self._sample(policy_input.inputs | {"legal": policy_input.legal}))
            actions[rows] = self._view.to_env(policy_input, steps[-1]["slot"].cpu().numpy())
            cost_before = dynamics.cost.copy()
            dynamics.step(rows, actions)
            reward = cost_before - dynamics.cost + settings["expected_cost"] * dynamics.bad_luck
            rewards.append(reward * is_playing[-1] / self._cost_scale)
        decisions = {name: torch.cat([step[name] for step in steps]) for name in steps[0]}
        return decisions, np.array(rewards), np.array(is_playing)

    @torch.no_grad()
    def _sample(self, arrays: dict[str, np.ndarray]) -> Decisions:
        """Draw each actor's slot, by the Gumbel-max trick."""
        step = {name: self._tensor(array) for name, array in arrays.items()}
        log_chances = self._log_chances(step)
        slot = (log_chances - torch.empty_like(log_chances).exponential_().log()).argmax(2)
        return step | {"slot": slot, "log_chance": _of_slots(log_chances, slot)}

    @torch.no_grad()
    def _assess(self, decisions: Decisions, rewards: np.ndarray, is_playing: np.ndarray) -> None:
        """Add each decision's `advantage`, and its `target` for the critic."""
        settings = self._settings
        pieces = zip(
            decisions["rows"].split(_VALUED_AT_ONCE),
            decisions["status"].split(_VALUED_AT_ONCE),
            strict=True,
        )
        valued = [self._value({"rows": rows, "status": status}) for rows, status in pieces]
        values = np.zeros_like(rewards)
        values[is_playing] = torch.cat(valued).cpu().numpy()
        advantage = advantages(rewards, values, settings["gamma"], settings["gae_lambda"])
        decisions["target"] = self._tensor((advantage + values)[is_playing].astype(np.float32))
        relative = less_group_mean(advantage, is_playing, settings["group"])[is_playing]
        if settings["normalize_advantage"]:
            relative = (relative - relative.mean()) / (relative.std() + 1e-8)
        decisions["advantage"] = self._tensor(relative.astype(np.float32))

    def _update(self, decisions: Decisions, share_left: float) -> None:
        """Take PPO's steps. The learning rate falls with the share of the run that is left."""
        settings = self._settings
        optimiser = self._sb3.policy.optimizer
        optimiser.param_groups[0]["lr"] = settings["learning_rate"] * share_left
        count = len(decisions["slot"])
        for _ in range(settings["n_epochs"]):
            shuffled = torch.randperm(count, device=self._sb3.device)
            for indices in shuffled.tensor_split(max(count // settings["batch_size"], 1)):
                batch = {name: values[indices] for name, values in decisions.items()}
                optimiser.zero_grad()
                self._loss(batch).backward()
                actor_weights = self._networks.actor.parameters()
                torch.nn.utils.clip_grad_norm_(actor_weights, _MAX_GRADIENT_NORM, foreach=True)
                optimiser.step()

    def _loss(self, batch: Decisions) -> Tensor:
        """Each actor of a MultiDiscrete action has a ratio of its own, which is clipped alone."""
        clip_range = self._settings["clip_range"]
        log_chances = self._log_chances(batch)
        ratio = (_of_slots(log_chances, batch["slot"]) - batch["log_chance"]).exp()
        advantage = batch["advantage"][:, None]
        clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
        gain = torch.min(ratio * advantage, clipped * advantage).mean()
        entropy = -(log_chances.exp() * log_chances).sum(2).mean()
        value_loss = (self._value(batch) - batch["target"]).square().mean()
        self._sb3.logger.record("train/entropy", entropy.item())
        self._sb3.logger.record("train/value_loss", value_loss.item())
        return value_loss - gain - self._sb3.ent_coef * entropy

    def _log_chances(self, batch: Decisions) -> Tensor:
        """The logarithm of each slot's probability, by decision, actor and slot."""
        legal = batch["legal"]
        scores = self._networks.actor(batch).view(legal.shape)
        return scores.masked_fill(~legal, _ILLEGAL_SCORE).log_softmax(2)

    def _value(self, batch: Decisions) -> Tensor:
        return self._networks.critic({name: batch[name] for name in ("rows", "status")})[:, 0]

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self._sb3.device)


def _of_slots(log_chances: Tensor, slot: Tensor) -> Tensor:
    return log_chances.gather(2, slot[..., None])[..., 0]
