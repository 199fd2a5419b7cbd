"""A rule that hardens, inspects and maintains once each has passed its break-even point."""

import numpy as np

from gridward.baselines.hardening.induction import Decisions, Rule, timer_states
from gridward.envs.hardening.problem import HARDEN, INSPECT, NOTHING, HardeningProblem
from gridward.hazards.fragility import period_survival
from gridward.hazards.wear import LEVELS


def break_even(problem: HardeningProblem) -> Rule:
    """Make the rule that weighs each job's cost against the losses that it is expected to prevent.

    It renews hardening when that pays under this year's outlook, and would pay no more a month
    later. It inspects when the losses from unseen wear have added up to an inspection's cost, and
    maintains what it finds if that removes more risk of failure than it costs.
    """
    monthly_saving = _monthly_hardening_saving(problem)
    maintenance_gain = _maintenance_gain(problem)
    overdue = problem.inspections & (_loss_from_unseen_wear(problem) > problem.inspection_cost)
    unhardened = np.arange(timer_states(problem)) == 0

    def decide(month: int) -> Decisions:
        gain_by_level = maintenance_gain[month]
        inspection_pays = problem.beliefs.chance @ gain_by_level > problem.inspection_cost
        other_action = np.where(overdue & inspection_pays, INSPECT, NOTHING)
        harden = _worth_hardening(problem, monthly_saving, month)[:, None, None] & unhardened
        return Decisions(
            action=np.where(harden, HARDEN, other_action[:, None]).astype(np.int8),
            maintain=gain_by_level[:, None] > 0,
        )

    return decide


def _monthly_hardening_saving(problem: HardeningProblem) -> np.ndarray:
    """The expected dollars of restoration that hardening saves, by month and ENSO phase."""
    rates = problem.weather.rates(problem.months)[..., None]
    survival = period_survival(rates, problem.survival)
    saving = (survival[..., 1] - survival[..., 0]) * problem.renewal_costs.restoration
    saving[-1] = 0.0  # Damage is paid for a month later, so the last month's is free.
    return saving


def _worth_hardening(
    problem: HardeningProblem, monthly_saving: np.ndarray, month: int
) -> np.ndarray:
    """Flag the outlook states in which to harden in `month`. Later years count as mean ones."""
    ahead = np.arange(month, min(month + problem.timer_months + 1, problem.months))
    phase_chance = problem.outlook.belief(month).reshape(-1, monthly_saving.shape[1])
    saving = np.where(
        ahead // 12 == month // 12,
        phase_chance @ monthly_saving[ahead].T,
        monthly_saving[ahead] @ problem.weather.long_run,
    )
    saving *= problem.discount ** (ahead - month + 1)
    gain_now = saving[:, : problem.timer_months].sum(axis=1) - problem.hardening_cost
    gain_next_month = saving[:, 1:].sum(axis=1) - problem.discount * problem.hardening_cost
    return (gain_now > 0) & (gain_now >= gain_next_month)


def _maintenance_gain(problem: HardeningProblem) -> np.ndarray:
    """The risk of failure that maintenance removes, less its cost, by month and level.

    The risk is the most by which the chance of having failed exceeds a new transformer's, at any
    time before the episode ends. The gain is in dollars, and is zero where it would be negative.
    """
    wear_ahead = [np.linalg.matrix_power(problem.wear, months) for months in range(problem.months)]
    failure_chance = np.array(wear_ahead)[:, :LEVELS, LEVELS]
    extra_chance = np.maximum.accumulate(failure_chance - failure_chance[:, :1])[::-1]
    return np.maximum(extra_chance * problem.renewal_costs.repair - problem.maintenance_cost, 0)


def _loss_from_unseen_wear(problem: HardeningProblem) -> np.ndarray:
    """Estimate the dollars lost by not inspecting since the transformer was new, by belief node.

    Each month, a worn transformer may wear further or fail, which makes it dearer to renew. That
    monthly loss grows about linearly with age, so its sum is the area of a triangle.
    """
    renewal_cost = np.append(problem.maintenance_cost, problem.renewal_costs.repair)
    loss_by_level = problem.wear[:LEVELS] @ renewal_cost - problem.maintenance_cost
    worn_chance = problem.beliefs.chance[:, 1:]
    monthly_wear_chance = max(1 - problem.wear[0, 0], np.finfo(float).eps)
    age_months = worn_chance.sum(axis=1) / monthly_wear_chance
    return (worn_chance @ loss_by_level[1:]) * (age_months + 1) / 2
