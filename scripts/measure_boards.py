"""Measure what each board resolves, and what an entry costs. docs/scoring.md has the results.

    python scripts/measure_boards.py simulate repair:ranked --episodes 300
    python scripts/measure_boards.py enter maintenance:ranked --entries 5
    python scripts/measure_boards.py enter maintenance:ranked --entries 50 --at-once

`simulate` plays a sample of episodes, and draws whole attempts from it with replacement. `enter`
makes real entries on a server of its own, on loopback. Without a board, each takes them all. The
agent is `pretrained` on `ranked`, and `reference` on `challenge`. Neither is a control.
"""

import argparse
import gzip
import json
import math
import subprocess
import sys
import tempfile
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import httpx
import numpy as np

from gridward.baselines.lookup import find_agent
from gridward.envs.seeds import derive_seed
from gridward.eval import board
from gridward.eval.board.agent_batch import AgentBatch
from gridward.eval.board.arrays import encode_turn
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.boards import case_of
from gridward.eval.board.controls import control_costs, usual_controls
from gridward.eval.board.estimates import moments_of, regression_estimate
from gridward.eval.board.rules import DEFAULT_QUOTA, TERMS
from gridward.eval.board.store import as_blob

DRAWN_ATTEMPTS = 2000
TRIALS = 20_000
OTHER_REQUESTS = 4  # These come before an attempt's first move, and after its last.
HEADER_BYTES = 700  # This is an allowance for the headers of one request and its answer.
ROW_BYTES = 40  # This is an allowance for SQLite's own share of a stored turn.


def simulate(task, preset, agent, options):
    """Print a row of the table in docs/scoring.md."""
    terms = TERMS[preset][task]
    case = case_of(task, preset)
    seeds = [derive_seed("evaluation", 0, index) for index in range(options.episodes or 200)]
    costs, steps, sent_bytes, action_bytes = play_sample(case, agent, seeds)
    began = time.process_time()
    controls = [control_costs(case, name, seeds) for name in usual_controls(case)]
    scale = terms.episodes / len(seeds)
    control_seconds = scale * (time.process_time() - began)

    random = np.random.default_rng(0)
    sample = np.array([*controls, costs])
    calibration = moments_of(*random.choice(sample[:-1], 2 * terms.episodes, axis=1))
    attempts = (random.choice(sample, terms.episodes, axis=1) for _ in range(DRAWN_ATTEMPTS))
    scores = np.array(
        [regression_estimate(moments_of(*each), calibration).value for each in attempts]
    )

    def entries(count):
        return random.choice(scores, (TRIALS, count))

    spread = np.ptp(entries(5), axis=1) / scores.mean()
    # An agent that costs 2% less in every episode has exactly 0.98 times the estimate.
    rival = entries(DEFAULT_QUOTA).min(axis=1)
    wins = [np.mean(0.98 * entries(count).min(axis=1) < rival) for count in (1, DEFAULT_QUOTA)]
    batch = max(terms.smallest_batch(terms.episodes), 32)
    # Every row is busy until the last episode begins, which gives the first of two upper bounds.
    while_full = terms.episodes * steps.mean() / batch
    turns = min(while_full + steps.max(), math.ceil(terms.episodes / batch) * steps.max())
    round_trips = round(turns) + OTHER_REQUESTS
    traffic = scale * sent_bytes + HEADER_BYTES * round_trips
    stored = scale * action_bytes + 2 * 8 * terms.episodes + ROW_BYTES * round_trips
    print(
        f"| {task} | {preset} | {terms.episodes:,} | {len(seeds):,} | "
        f"{scores.std() / scores.mean():.2%} | {np.mean(spread < 0.03):.0%} | {wins[0]:.0%} | "
        f"{wins[1]:.0%} | {round_trips} | {traffic / 1e6:.0f} | {stored / 1e3:,.0f} | "
        f"{control_seconds:.0f} |",
        flush=True,
    )


def play_sample(case, agent, seeds):
    """Each episode's cost and steps, and the bytes that were sent and stored."""
    agents = AgentBatch(case, find_agent(case.task, case.problem, agent))
    agents.grow(min(len(seeds), 32 if agents.has_memory else 256))
    episodes = AttemptEpisodes(case, seeds, agents.size)
    previous = None
    steps = np.zeros(len(seeds))
    sent_bytes = action_bytes = 0
    while not episodes.all_done:
        shown = episodes.shown()
        actions = agents.act(shown)
        turn = json.dumps(encode_turn(shown, "packed", previous)).encode()
        sent_bytes += len(gzip.compress(turn, 1)) + len(json.dumps(actions.tolist()))
        action_bytes += len(zlib.compress(as_blob(actions)))
        steps[shown.episodes] += 1
        episodes.play_turn(actions)
        previous = shown
    return episodes.costs, steps, sent_bytes, action_bytes


def enter(task, preset, agent, options):
    """Make real entries, and print their scores with what each took on average."""
    exchanges = []
    send = httpx.Client.send

    def counted_send(client, request, **arguments):
        response = send(client, request, **arguments)
        headers = [*request.headers.raw, *response.headers.raw]
        header_bytes = sum(len(name) + len(value) + 4 for name, value in headers)
        exchanges.append(header_bytes + len(request.content) + response.num_bytes_downloaded)
        return response

    def submit(token):
        return board.submit(task, preset=preset, agent=agent, name="entry", url=url, token=token)

    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "board.db")
        tokens = [board.issue_token(db, f"Team {number}") for number in range(options.entries)]
        empty_bytes = db.stat().st_size
        command = [sys.executable, "-m", "gridward", "board", "serve", "--db", db, "--port", "0"]
        command += ["--workers", "2" if options.at_once else "1"]
        command += ["--episodes", str(options.episodes)] if options.episodes else []
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                url = server.stdout.readline().split()[-1]
                clients = ThreadPoolExecutor(len(tokens) if options.at_once else 1)
                with mock.patch.object(httpx.Client, "send", counted_send), clients:
                    entries = list(clients.map(submit, tokens))
            finally:
                server.terminate()
        stored = db.stat().st_size - empty_bytes
        audit = board.verify(db) if options.at_once else ""
    scores = np.array([entry.score for entry in entries])
    count = len(entries)
    megabytes = sum(exchanges) / count / 1e6
    print(
        f"{task} {preset}, {count} entries of {agent} with {entries[0].episodes:,} episodes: "
        f"{scores.min():.4f} to {scores.max():.4f}, {np.ptp(scores) / scores.mean():.2%} apart. "
        f"Each took {len(exchanges) / count:.0f} round trips, {megabytes:.1f} MB "
        f"of traffic and {stored / count / 1e3:,.0f} kB of the database. {audit}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["simulate", "enter"])
    parser.add_argument("boards", nargs="*", metavar="TASK:PRESET")
    parser.add_argument("--agent")
    parser.add_argument("--episodes", type=int, help="in the sample, or in each real attempt")
    parser.add_argument("--entries", type=int, default=5)
    parser.add_argument("--at-once", action="store_true", help="enter together, and then verify")
    options = parser.parse_args()
    every_board = [f"{task}:{preset}" for preset, tasks in TERMS.items() for task in tasks]
    for name in options.boards or every_board:
        task, preset = name.split(":")
        agent = options.agent or ("pretrained" if preset == "ranked" else "reference")
        measure = simulate if options.measure == "simulate" else enter
        measure(task, preset, agent, options)
