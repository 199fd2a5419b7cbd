"""What an agent is, how it plays, and the parts from which to build a learned one."""

from typing import TYPE_CHECKING, Any

from gridward.agents.batched import BatchedPolicy
from gridward.agents.graphs import edge_index
from gridward.agents.play import Episode, play
from gridward.agents.protocol import Agent, Baseline
from gridward.agents.view import Features, PolicyInput, View, make_view

if TYPE_CHECKING:
    from gridward.agents.network import RowNetwork

__all__ = [
    "Agent",
    "Baseline",
    "BatchedPolicy",
    "Episode",
    "Features",
    "PolicyInput",
    "RowNetwork",
    "View",
    "edge_index",
    "make_view",
    "play",
]


def __getattr__(name: str) -> Any:
    if name != "RowNetwork":
        raise AttributeError(f"module 'gridward.agents' has no attribute {name!r}")
    # The import waits until the network is asked for, because it loads torch.
    from gridward.agents.network import RowNetwork

    return RowNetwork
