"""The results of attempts: storing one when it ends, and pooling several into a score."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridward.eval.board import attempts
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.boards import board_of
from gridward.eval.board.controls import calibrate, control_costs, stored_calibration
from gridward.eval.board.estimates import (
    MIN_REGRESSION_EPISODES,
    Estimate,
    moments_of,
    ratio_estimate,
    regression_estimate,
)
from gridward.eval.board.protocol import Score
from gridward.eval.board.store import as_blob, from_blob, square_from_blob, transaction

# A final needs no controls, because all its entries share their episodes.
ROUNDS_WITH_CONTROLS = ("open", "practice")


class Pool(NamedTuple):
    """One or more attempts that are over, taken as one sample."""

    score: Score  # The figures that the board publishes.
    estimate: Estimate


def end_attempt(db: sqlite3.Connection, attempt: sqlite3.Row, episodes: AttemptEpisodes) -> None:
    """Play what is left of an attempt with fallback actions, play the controls, and store it."""
    state = "finished" if episodes.all_done else "abandoned"
    episodes.finish_with_fallback()
    case = board_of(db, attempt).case
    controls = ["rule"]
    if attempt["round"] in ROUNDS_WITH_CONTROLS:
        controls = calibrate(db, attempt["env_id"], case, len(episodes.seeds))
    is_legacy = attempt["round"] == "legacy"
    costs = [control_costs(case, control, episodes.seeds, is_legacy) for control in controls]
    result = {
        "attempt": attempt["id"],
        "state": state,
        "costs": as_blob(episodes.costs),
        "rule_costs": as_blob(costs[0]),
        "moments": as_blob(moments_of(*costs, episodes.costs)),
        "illegal_actions": episodes.illegal_actions,
    }
    with transaction(db):
        db.execute(
            "UPDATE attempts SET state = :state, costs = :costs, rule_costs = :rule_costs, "
            "illegal_actions = :illegal_actions, "
            "(timed_decisions, seconds) = (SELECT total(decisions), total(seconds) FROM turns "
            "WHERE attempt = attempts.id AND turns.seconds IS NOT NULL) "
            "WHERE id = :attempt AND state = 'live'",
            result,
        )
        db.execute("INSERT OR IGNORE INTO moments VALUES (:attempt, :moments)", result)
        db.execute("DELETE FROM activity WHERE attempt = :attempt", result)


def end_attempts_out_of_time(db: sqlite3.Connection) -> None:
    """Do what a running server would, so that what a host publishes after the close is whole."""
    for attempt_id in attempts.overdue(db, idle_seconds=np.inf):
        attempt = attempts.read_attempt(db, attempt_id)
        episodes = attempts.new_episodes(db, attempt)
        for actions in attempts.stored_turns(db, attempt_id):
            episodes.play_turn(actions)
        end_attempt(db, attempt, episodes)


def read_attempts(db: sqlite3.Connection, condition: str, *values: object) -> list[sqlite3.Row]:
    """The attempts that meet an SQL condition, oldest first, with their entries and no costs."""
    return db.execute(
        "SELECT a.id, entry, state, started_at, illegal_actions, timed_decisions, seconds, "
        "moments, env_id, round, e.name, kind, chosen, p.name AS participant FROM attempts a "
        "JOIN entries e ON e.id = a.entry JOIN participants p ON p.id = e.participant "
        f"LEFT JOIN moments m ON m.attempt = a.id WHERE {condition} ORDER BY a.id",
        values,
    ).fetchall()


def ended(attempt_rows: Sequence[sqlite3.Row]) -> list[sqlite3.Row]:
    """The attempts that are finished or abandoned, and so have costs."""
    return [attempt for attempt in attempt_rows if attempt["state"] != "live"]


def read_costs(db: sqlite3.Connection, ended_rows: Sequence[sqlite3.Row]) -> list[np.ndarray]:
    """The agent's cost in each episode of some attempts, and the rule's."""
    blobs = [
        db.execute("SELECT costs, rule_costs FROM attempts WHERE id = ?", (row["id"],)).fetchone()
        for row in ended_rows
    ]
    return [from_blob(b"".join(column)) for column in zip(*blobs, strict=True)]


def pool(db: sqlite3.Connection, ended_rows: Sequence[sqlite3.Row]) -> Pool:
    """Score some attempts of one entry, from their rows of `read_attempts`."""
    first = ended_rows[0]
    moments = np.zeros((1, 1))
    calibration = None
    if first["round"] in ROUNDS_WITH_CONTROLS:
        moments = np.sum([square_from_blob(row["moments"]) for row in ended_rows], axis=0)
        _, calibration = stored_calibration(db, first["env_id"])
    episodes = int(moments[0, 0])
    if calibration is not None and episodes >= MIN_REGRESSION_EPISODES:
        estimate = regression_estimate(moments, calibration)
        cost, rule_cost = moments[0, [-1, 1]] / episodes
    else:
        costs, rule_costs = read_costs(db, ended_rows)
        estimate = ratio_estimate(costs, rule_costs, shared=first["round"] == "final")
        episodes = len(costs)
        cost = costs.mean()
        rule_cost = rule_costs.mean()

    decisions = sum(row["timed_decisions"] for row in ended_rows)
    seconds = sum(row["seconds"] for row in ended_rows)
    score = Score(
        episodes=episodes,
        cost=cost,
        rule_cost=rule_cost,
        score=estimate.finite_value,
        score_ci95=estimate.interval,
        ms_per_decision=1e3 * seconds / decisions if decisions else None,
        illegal_actions=sum(row["illegal_actions"] for row in ended_rows),
    )
    return Pool(score, estimate)
