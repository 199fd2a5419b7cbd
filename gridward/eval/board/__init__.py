"""A leaderboard that holds the environments itself, so that no score has to be taken on trust."""

from gridward.eval.board.audit import Audit, verify
from gridward.eval.board.client import submit
from gridward.eval.board.hosting import seed_baselines, serve
from gridward.eval.board.participants import issue_token, revoke_token, set_quota
from gridward.eval.board.site import export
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
