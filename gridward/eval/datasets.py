"""`record`: an agent's episodes as a Minari dataset."""

import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from gridward._version import __version__
from gridward.agents.play import play
from gridward.agents.protocol import INFORMED, Baseline
from gridward.baselines.lookup import AgentSource, find_agent
from gridward.envs.registry import Case, make_case
from gridward.envs.seeds import MAX_SEED, derive_seed
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, require_extra, require_range
from gridward.eval.player import MAX_EPISODES, describe_failure
from gridward.files import PathLike, claim
from gridward.progress import progress_bar


def record(
    task: str,
    preset: str | None = None,
    *,
    agent: AgentSource = "reference",
    out: PathLike,
    episodes: int = 100,
    seed: int = 0,
    overwrite: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> Any:
    """Write the dataset to the folder `out`, and return it as a `minari.MinariDataset`.

    Datasets are for training on, so these are never episodes that `compare` plays.
    """
    require_extra("datasets", "minari", "h5py")
    import minari
    from minari.dataset.minari_storage import MinariStorage

    require_range("episodes", episodes, 1, MAX_EPISODES)
    require_range("seed", seed, 0, MAX_SEED)
    case, folder = make_case(task, preset, parameters), Path(out)
    baseline = find_agent(case.task, case.problem, agent)
    claim([folder / "data" / "metadata.json"], overwrite)
    name = re.sub(r"[^\w-]", "-", folder.resolve().name)
    created = not folder.exists()
    draft = folder.resolve() / f".data.{os.getpid()}.tmp"  # Minari fails on a relative path
    try:
        draft.mkdir(parents=True)
        spec = gymnasium.spec(case.env_id)
        storage = MinariStorage.new(
            draft,
            case.problem.observation_space(),
            case.problem.action_space(),
            replace(spec, kwargs=spec.kwargs | case.changes),
            data_format="hdf5",
        )
        storage.update_metadata(
            {
                "dataset_id": name if re.search(r"-v\d+$", name) else f"{name}-v0",
                "minari_version": minari.__version__,
                "algorithm_name": baseline.name,
                "description": f"{baseline.name} ({baseline.kind}) on {case.env_id}, recorded by "
                f"Gridward {__version__}. A return is -cost / {case.problem.cost_scale:.9g}.",
            }
        )
        storage.update_episodes(_episodes(case, baseline, episodes, seed, progress))
        (folder / "data").mkdir(exist_ok=True)
        for path in sorted(draft.iterdir(), key=lambda path: path.name == "metadata.json"):
            path.replace(folder / "data" / path.name)
    except OSError as error:
        raise GridwardError(f"Cannot write {folder}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if created and folder.exists() and not any(folder.iterdir()):
            folder.rmdir()
    return minari.MinariDataset(folder.resolve() / "data")


class _Tape(GridwardEnv):
    """An env that keeps its episode."""

    def reset(self, **arguments: Any) -> Any:  # type: ignore[override]
        observation, info = super().reset(**arguments)
        self.states = [(observation, self.dynamics.mask[0].copy())]
        self.steps: list[tuple[Any, float, bool, bool]] = []
        return {name: table.copy() for name, table in observation.items()}, info

    def step(self, action: Any) -> Any:
        observation, *outcome, info = super().step(action)
        self.states.append((observation, self.dynamics.mask[0].copy()))
        self.steps.append((np.array(action, self.action_space.dtype), *outcome))  # type: ignore[arg-type]
        return {name: table.copy() for name, table in observation.items()}, *outcome, info


def _episodes(
    case: Case, baseline: Baseline, count: int, seed: int, progress: bool
) -> Iterator[Any]:
    from minari.data_collector import EpisodeBuffer

    env, agent = _Tape(case), None
    with progress_bar(count, progress) as show:
        for index in range(count):
            own_seed = derive_seed("training", seed, index) % 2**63  # all that HDF5 holds
            try:
                agent = agent or baseline.make(case.problem)
                agent_seed = derive_seed("agent", seed, index)
                play(
                    env,
                    agent,
                    own_seed,
                    agent_seed=agent_seed,
                    clairvoyant=baseline.kind in INFORMED,
                )
            except Exception as error:
                cause = describe_failure(error, f"episode {index}, ")
                raise GridwardError(f"{baseline.name} failed: {cause}") from error
            if not env.steps:
                raise GridwardError(f"{baseline.name} is a relaxation, and plays no episodes.")
            observations, masks = zip(*env.states, strict=True)
            columns: Any = map(np.array, zip(*env.steps, strict=True))
            yield EpisodeBuffer(
                **dict(
                    zip(("actions", "rewards", "terminations", "truncations"), columns, strict=True)
                ),
                seed=own_seed,
                observations={
                    name: np.array([o[name] for o in observations]) for name in observations[0]
                },
                infos={"action_mask": np.array(masks)} if len(masks[0]) else {},
            )
            show(index + 1, f"Recording {baseline.name}")
