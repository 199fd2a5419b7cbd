"""A leaderboard whose server runs the environments, so that no score is taken on trust.

A *participant* holds a token, and submits agents under names of their choice. Each name is an
*entry* on a *board*, which is one round on one env id. An *attempt* is one run of an entry over a
set of episodes with secret seeds, and the entry's score pools all its attempts. An attempt advances
in *turns*: the server sends the observations of a batch of episodes, and the client answers with a
*move*, which holds an action for each. The *rule* is the task's fixed heuristic, and a score is the
entry's mean cost divided by the rule's. A *contest* gives the boards dates and problems of its own.

A move travels from a `submission` over `connection` to `server`, whose `worker_shards` hand it to a
`referee`. That steps the `attempt_episodes`, and records the turn in the database of `store`. At
the end, `results` plays the `controls` on the same episodes. `estimates` turns the costs into
scores, `standings` and `overall` rank them, and `site` shows them.
"""

from gridward.eval.board.audit import Audit, verify, verify_record
from gridward.eval.board.class_list import issue_tokens
from gridward.eval.board.client import choose, dry_run, submit, submit_final
from gridward.eval.board.contest_file import set_contest
from gridward.eval.board.entries import hide_entry
from gridward.eval.board.hosting import seed_baselines, serve
from gridward.eval.board.overall import export_standings
from gridward.eval.board.participants import (
    issue_token,
    list_participants,
    revoke_token,
    set_quota,
)
from gridward.eval.board.rehearsal import Rehearsal
from gridward.eval.board.static_export import export
from gridward.eval.board.store import backup

__all__ = [
    "Audit",
    "Rehearsal",
    "backup",
    "choose",
    "dry_run",
    "export",
    "export_standings",
    "hide_entry",
    "issue_token",
    "issue_tokens",
    "list_participants",
    "revoke_token",
    "seed_baselines",
    "serve",
    "set_contest",
    "set_quota",
    "submit",
    "submit_final",
    "verify",
    "verify_record",
]
