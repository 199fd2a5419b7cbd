"""The shared network as a Stable-Baselines3 policy, and the env as that policy sees it."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn
from torch import Tensor, nn

from gridward.agents.network import Inputs, RowNetwork
from gridward.agents.view import View
from gridward.envs.observations import Observation
from gridward.envs.sb3 import GridwardVecEnv


class ViewedVecEnv(VecEnvWrapper):
    """An env whose observations are a view's features, and whose actions are that view's slots."""

    venv: GridwardVecEnv

    def __init__(self, envs: GridwardVecEnv, view: View[Any]) -> None:
        self.view = view
        self._policy_input = view.look(*view.example())
        shapes = view.input_shapes()
        tables: Any = {name: spaces.Box(-np.inf, np.inf, shape) for name, shape in shapes.items()}
        super().__init__(envs, spaces.Dict(tables), view.action_space())

    def reset(self) -> Observation:
        return self._features(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        rows = self.view.to_env(self._policy_input, actions)
        self.venv.step_async(rows.reshape(self.num_envs, *self.venv.action_space.shape or ()))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self.venv.step_wait()
        return self._features(observations), rewards, done, infos

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        if method_name != "action_masks":
            return self.venv.env_method(method_name, *args, indices=indices, **kwargs)
        return self._policy_input.legal.reshape(self.num_envs, -1)[list(self._get_indices(indices))]

    def _features(self, observations: Any) -> Observation:
        self._policy_input = self.view.look(observations, self.venv.action_masks())
        return self._policy_input.inputs


class _IdentityExtractor(BaseFeaturesExtractor):
    """Passes the inputs on unchanged, where SB3's own extractor would flatten them."""

    def __init__(self, space: spaces.Dict) -> None:
        super().__init__(space, features_dim=1)

    def forward(self, inputs: Inputs) -> Inputs:
        return inputs


class _ActorAndCritic(nn.Module):
    """Takes the place of SB3's `MlpExtractor`.

    The two share no weights, so that training the critic cannot disturb a cloned actor.
    """

    def __init__(self, actor: RowNetwork, critic: RowNetwork) -> None:
        super().__init__()
        self.actor = actor
        self.critic = critic

    def forward(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        return self.actor(inputs), self.critic(inputs)

    def forward_actor(self, inputs: Inputs) -> Tensor:
        return self.actor(inputs)

    def forward_critic(self, inputs: Inputs) -> Tensor:
        return self.critic(inputs)


class _RowNetworkMixin:
    """Makes an SB3 actor-critic policy use `RowNetwork`.

    Its `policy_kwargs` are the view's `per_row` and `extra`, a `width` and a `depth`.
    """

    action_net: Any
    value_net: Any
    mlp_extractor: Any
    optimizer: Any

    def __init__(
        self, *args: Any, per_row: int, extra: int, width: int, depth: int, **more: Any
    ) -> None:
        self._per_row = per_row
        self._extra = extra
        self._width = width
        self._depth = depth
        parent: Any = super()
        parent.__init__(*args, features_extractor_class=_IdentityExtractor, **more)

    def _build(self: Any, lr_schedule: Any) -> None:
        shapes = {name: box.shape for name, box in self.observation_space.items()}
        actor = RowNetwork(shapes, self._per_row, self._extra, self._width, self._depth)
        without_links = {name: shapes[name] for name in ("rows", "status")}
        critic = RowNetwork(without_links, per_row=0, extra=1, width=self._width, depth=1)
        self.mlp_extractor = _ActorAndCritic(actor, critic)
        # The two networks have their own output layers, so SB3's are not needed.
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()
        if isinstance(self.action_space, spaces.Box):
            self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)


class SharedPolicy(_RowNetworkMixin, MultiInputActorCriticPolicy):
    """The shared network for PPO, on a Box action space."""


class MaskableSharedPolicy(_RowNetworkMixin, MaskableMultiInputActorCriticPolicy):
    """The shared network for MaskablePPO, on discrete actions."""
