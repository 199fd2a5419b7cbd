"""`record`, which stores an agent's episodes as a Minari dataset for offline learning."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from gridward._version import __version__
from gridward.agents.play import play
from gridward.agents.protocol import INFORMED, Baseline, warn_if_trained_elsewhere
from gridward.baselines.lookup import AgentSource, find_agent
from gridward.envs.observations import Observation
from gridward.envs.registry import Case, make_case
from gridward.envs.seeds import MAX_SEED, derive_seed
from gridward.envs.single import GridwardEnv
from gridward.envs.zero_cost import warn_if_most_cost_nothing
from gridward.errors import GridwardError, require_extra, require_range
from gridward.eval.player import MAX_EPISODES, describe_failure
from gridward.files import PathLike, check_writable, replace_file
from gridward.progress import progress_bar
from gridward.warn import GridwardWarning, warn_once

_METADATA_FILE = "metadata.json"
_HDF5_SEED_LIMIT = 2**63  # Seeds are stored as 64-bit integers, and ours are longer.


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
    """Play an agent, and store its episodes as a Minari dataset.

    Datasets are for training on, so these are never episodes that `compare` plays. Where the
    task has action masks, they are stored in `infos["action_mask"]`.

    Args:
        task: The task's name, such as "repair".
        preset: The preset's name. None means the task's first preset.
        agent: The agent, in any form that `compare` accepts.
        out: The dataset's folder. For Minari to list it, its name must end in a version, such as
            `-v0`. Within Minari's own folder, its path from there is the dataset's id.
        episodes: How many episodes to record.
        seed: Selects the set of training episodes.
        overwrite: Whether a dataset that `out` holds already may be replaced. It stays as it is
            until the new one is complete.
        progress: Whether to show a progress bar on standard error.
        **parameters: Changes to the preset's parameters.

    Returns:
        The dataset, as a `minari.MinariDataset`.

    Raises:
        GridwardError: If an argument is invalid, `out` cannot be written, the agent raises, or
            the agent is a relaxation, which plays no episodes.
        ImportError: If the `datasets` extra is not installed.
    """
    require_extra("datasets", "minari", "h5py")
    import minari
    from minari.dataset.minari_storage import MinariStorage

    require_range("episodes", episodes, 1, MAX_EPISODES)
    require_range("seed", seed, 0, MAX_SEED)
    case = make_case(task, preset, parameters)
    folder = Path(out)
    baseline = find_agent(case.task, case.problem, agent)
    dataset_id = _dataset_id(folder)
    warn_if_trained_elsewhere(baseline.name, baseline, case)
    check_writable([folder / "data" / _METADATA_FILE], overwrite)
    with _staging_folder(folder) as staging:
        spec = gymnasium.spec(case.env_id)
        storage = MinariStorage.new(
            staging,
            case.problem.observation_space(),
            case.problem.action_space(),
            replace(spec, kwargs=spec.kwargs | case.changes),
            data_format="hdf5",
        )
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": baseline.name,
                "description": f"{baseline.name} ({baseline.kind}) on {case.env_id}, recorded by "
                f"Gridward {__version__}. A return is -cost / {case.problem.cost_scale:.9g}.",
            }
        )
        storage.update_episodes(_play_and_record(case, baseline, episodes, seed, progress))
    return minari.MinariDataset(folder.resolve() / "data")


def _dataset_id(folder: Path) -> str:
    """The id under which Minari lists the folder.

    One misnamed dataset makes Minari's listing of its whole folder fail, so that is refused.
    Anywhere else, the dataset can still be opened by its path, and a warning is enough.
    """
    folder = folder.resolve()
    root = Path(os.environ.get("MINARI_DATASETS_PATH", Path.home() / ".minari/datasets")).resolve()
    is_in_root = root in folder.parents
    parts = folder.relative_to(root).parts if is_in_root else [folder.name]
    dataset_id = "/".join(re.sub(r"[^\w-]", "-", part) for part in parts)
    if not re.search(r"[^/]-v\d+$", dataset_id):
        dataset_id += "-v0"
    if dataset_id != "/".join(parts):
        message = f"Minari cannot list a dataset named {'/'.join(parts)}. Name it {dataset_id}."
        if is_in_root:
            raise GridwardError(message)
        warn_once(GridwardWarning(f"{message} As it is, it opens only by its path."))
    return dataset_id


@contextmanager
def _staging_folder(folder: Path) -> Iterator[Path]:
    """Give a temporary folder, whose files move to `folder/data` only if the block succeeds."""
    is_new = not folder.exists()
    staging = folder.resolve() / f".data.{os.getpid()}.tmp"  # Minari fails on a relative path.
    try:
        staging.mkdir(parents=True)
        yield staging
        (folder / "data").mkdir(exist_ok=True)
        # The metadata goes last, because its presence is what marks a folder as a dataset.
        for path in sorted(staging.iterdir(), key=lambda path: path.name == _METADATA_FILE):
            replace_file(path, folder / "data" / path.name)
    except OSError as error:
        raise GridwardError(f"Cannot write {folder}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if is_new and folder.exists() and not any(folder.iterdir()):
            folder.rmdir()


class _Step(NamedTuple):
    """An action, and what the env answered apart from the observation."""

    action: np.ndarray  # It has the action space's dtype.
    reward: float  # An episode's rewards add up to -cost / cost_scale.
    terminated: bool
    truncated: bool


class _RecordingEnv(GridwardEnv):
    """An env that keeps the trajectory of its latest episode.

    The agent gets copies of the observations, so that it cannot alter the recording. There is one
    more observation and mask than there are steps.
    """

    def reset(self, **arguments: Any) -> Any:  # type: ignore[override]
        observation, info = super().reset(**arguments)
        self.observations = [observation]
        self.masks = [self.dynamics.mask[0].copy()]
        self.steps: list[_Step] = []
        return _copy(observation), info

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = super().step(action)
        self.observations.append(observation)
        self.masks.append(self.dynamics.mask[0].copy())
        stored_action = np.array(action, self.action_space.dtype)
        self.steps.append(_Step(stored_action, reward, terminated, truncated))
        return _copy(observation), reward, terminated, truncated, info


def _copy(observation: Observation) -> Observation:
    return {name: table.copy() for name, table in observation.items()}


def _play_and_record(
    case: Case, baseline: Baseline, count: int, seed: int, progress: bool
) -> Iterator[Any]:
    """Play `count` training episodes, and yield each as a Minari `EpisodeBuffer`."""
    env = _RecordingEnv(case)
    agent = None
    costs = []
    with progress_bar(count, progress) as show_progress:
        for index in range(count):
            env_seed = derive_seed("training", seed, index) % _HDF5_SEED_LIMIT
            try:
                agent = agent or baseline.make(case.problem)
                played = play(
                    env,
                    agent,
                    env_seed,
                    agent_seed=derive_seed("agent", seed, index),
                    clairvoyant=baseline.kind in INFORMED,
                )
            except Exception as error:
                cause = describe_failure(error, episode=index)
                raise GridwardError(f"{baseline.name} failed: {cause}") from error
            if played.no_plan:
                raise GridwardError(f"{baseline.name} found no plan for episode {index}.")
            if not env.steps:
                raise GridwardError(f"{baseline.name} is a relaxation, and plays no episodes.")
            costs.append(played.cost)
            yield _episode_buffer(env, env_seed)
            show_progress(index + 1, f"Recording {baseline.name}")
    warn_if_most_cost_nothing(case, [costs])


def _episode_buffer(env: _RecordingEnv, env_seed: int) -> Any:
    """Stack the env's trajectory into a Minari `EpisodeBuffer`, with time as the first axis."""
    from minari.data_collector import EpisodeBuffer

    has_masks = len(env.masks[0]) > 0
    return EpisodeBuffer(
        seed=env_seed,
        observations={
            name: np.array([observation[name] for observation in env.observations])
            for name in env.observations[0]
        },
        infos={"action_mask": np.array(env.masks)} if has_masks else {},
        actions=np.array([step.action for step in env.steps]),
        rewards=np.array([step.reward for step in env.steps]),
        terminations=np.array([step.terminated for step in env.steps]),
        truncations=np.array([step.truncated for step in env.steps]),
    )
