"""A leaderboard whose server runs the environments, so that no score is taken on trust.

A *participant* holds a token, and submits agents under names of their choice. Each name is an
*entry* on the *board* of one env id. An *attempt* is one run of an entry over a set of episodes
with fresh, secret seeds, and the entry's score pools all its attempts. An attempt advances in
*turns*: the server sends the observations of a batch of episodes, and the client answers with a
*move*, which holds an action for each. The *rule* is the task's fixed heuristic, which the server
plays on the same episodes. A score is the entry's cost divided by the rule's.

A move travels from `client` over `connection` to `server`, whose `worker_shards` hand it to a
`referee`. That steps the `attempt_episodes`, and records the turn in the database of `store`.
`standings` turns the stored costs into scores and ranks, and `site` shows them.
"""

from gridward.eval.board.audit import Audit, verify
from gridward.eval.board.client import submit
from gridward.eval.board.hosting import seed_baselines, serve
from gridward.eval.board.participants import issue_token, revoke_token, set_quota
from gridward.eval.board.static_export import export
from gridward.eval.board.store import backup

__all__ = [
    "Audit",
    "backup",
    "export",
    "issue_token",
    "revoke_token",
    "seed_baselines",
    "serve",
    "set_quota",
    "submit",
    "verify",
]
