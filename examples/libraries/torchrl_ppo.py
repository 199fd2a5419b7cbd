"""TorchRL's PPO with action masks. It needs `pip install torchrl`."""

import gymnasium
import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import gridward
from gridward.envs import MaskInObservation

torch.manual_seed(0)
torch.set_num_threads(1)
# Tianshou's convention has a boolean mask, which suits TorchRL too.
masked = MaskInObservation(gymnasium.make("gridward/Maintenance-Small-v0"), "tianshou")
env = GymWrapper(masked, categorical_action_encoding=True)
env.set_seed(0)
[features] = masked.observation_space["obs"].shape
actor = ProbabilisticActor(
    TensorDictModule(MLP(features, int(masked.action_space.n), num_cells=[64]), "obs", "logits"),
    in_keys=["logits", "mask"],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(features, 1, num_cells=[64]), in_keys=["obs"])
estimate_advantage = GAE(gamma=1.0, lmbda=0.95, value_network=critic)
loss = ClipPPOLoss(actor, critic, normalize_advantage=True)
optimiser = torch.optim.Adam(loss.parameters(), lr=1e-2)

for _ in range(10):
    with torch.no_grad():
        rollout = estimate_advantage(env.rollout(120, actor, break_when_any_done=False))
    for _ in range(4):
        losses = loss(rollout)
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimiser.step()


@torch.no_grad()
def ppo(observation, mask):
    vector = gymnasium.spaces.flatten(masked.unwrapped.observation_space, observation)
    step = TensorDict(obs=torch.from_numpy(vector), mask=torch.from_numpy(mask).bool())
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        return int(actor(step)["action"])


results = gridward.compare("maintenance", "small", agents=[ppo, "random", "reference"])
print(results.to_pandas()[0][["cost", "gap", "illegal_actions"]])
