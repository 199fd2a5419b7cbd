"""What the rules and the index policies share: reading the mask, and choosing among scored jobs."""

import numpy as np

from gridward.envs.fleet.problem import JOB_COUNT, MAINTAIN


def legal_jobs(mask: np.ndarray) -> np.ndarray:
    """Return an action mask as flags by asset and job, without the action that ends the round."""
    return mask[:-1].reshape(-1, JOB_COUNT) > 0


def best_action(gain: np.ndarray, legal: np.ndarray) -> int:
    """Choose the legal job with the largest gain, or end the round if none has any.

    Maintenance goes before all other jobs, since it needs no further crew.

    Args:
        gain: The net benefit of each job, by asset and job.
        legal: Which jobs the mask allows, in the same shape.

    Returns:
        An action of the env.
    """
    legal_gain = np.where(legal & (gain > 0), gain, 0.0)
    if legal_gain[:, MAINTAIN].any():
        return JOB_COUNT * int(legal_gain[:, MAINTAIN].argmax()) + MAINTAIN
    end_round = legal.size
    return int(legal_gain.argmax()) if legal_gain.any() else end_round
