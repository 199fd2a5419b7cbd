"""The one network of every task. Its weights are shared by all rows, so it fits any number."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

Inputs = Mapping[str, Tensor]


class RowNetwork(nn.Module):
    """Message passing between linked rows, with one global node pooled by mean and maximum.

    The global node, or hub, also holds the status. Reordering the rows reorders the outputs.
    Stored policies hold the weights under these attributes' names, so those must not change.

    Args:
        shapes: The shapes of `rows`, `status` and perhaps `links`, without the batch's axis.
        per_row: The number of outputs for each row. These come first in the result.
        extra: The number of outputs that are worked out from the hub.
        width: The number of hidden features of a row.
        depth: The number of message-passing layers.
    """

    def __init__(
        self,
        shapes: Mapping[str, tuple[int, ...]],
        per_row: int,
        extra: int,
        width: int,
        depth: int,
    ) -> None:
        super().__init__()
        self.rows = nn.Linear(shapes["rows"][-1], width)
        self.status = nn.Linear(shapes["status"][-1], width)
        self.layers = nn.ModuleList(_Layer(width, "links" in shapes) for _ in range(depth))
        self.row_head = _head(width, per_row) if per_row else None
        self.hub_head = (
            nn.Sequential(nn.Linear(3 * width, width), nn.ReLU(), _head(width, extra))
            if extra
            else None
        )

    def forward(self, inputs: Inputs) -> Tensor:
        """Score the slots of a batch.

        Args:
            inputs: The `inputs` that a view's `look` gives, as tensors.

        Returns:
            For each episode, the outputs of every row in turn, and then the `extra` ones.
        """
        status = self.status(inputs["status"])
        rows = (self.rows(inputs["rows"]) + status[:, None]).relu_()
        status = status.relu()
        links = inputs.get("links")
        if links is not None:
            # Dividing by the root of the degree keeps a row with many links in range.
            links = links / links.sum(-1, keepdim=True).clamp(min=1).sqrt()
        for layer in self.layers:
            rows = layer(rows, _hub(rows, status), links)
        outputs = [self.row_head(rows).flatten(1)] if self.row_head else []
        if self.hub_head:
            outputs.append(self.hub_head(_hub(rows, status)))
        return torch.cat(outputs, dim=1)


class _Layer(nn.Module):
    """A residual update of each row from itself, the hub, and the rows linked to it."""

    def __init__(self, width: int, linked: bool) -> None:
        super().__init__()
        self.own = nn.Linear(width, width, bias=False)
        self.hub = nn.Linear(3 * width, width)
        self.linked = nn.Linear(width, width, bias=False) if linked else None
        self.out = nn.Linear(width, width, bias=False)

    def forward(self, rows: Tensor, hub: Tensor, links: Tensor | None) -> Tensor:
        messages = self.own(rows) + self.hub(hub)[:, None]
        if self.linked and links is not None:
            messages = messages + self.linked(links @ rows)
        return rows + self.out(messages.relu_())


def _hub(rows: Tensor, status: Tensor) -> Tensor:
    """The global node: the status, beside the mean and the maximum over all rows."""
    if rows.shape[1] == 1:
        return torch.cat([status, rows[:, 0], rows[:, 0]], dim=1)
    return torch.cat([status, rows.mean(1), rows.max(1).values], dim=1)


def _head(width: int, outputs: int) -> nn.Linear:
    """An output layer that starts near zero, so that a new policy tries every action alike."""
    head = nn.Linear(width, outputs)
    with torch.no_grad():
        head.weight *= 0.1
        head.bias.zero_()
    return head
