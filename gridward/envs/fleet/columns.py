"""The columns of a fleet's two observation tables, with their bounds, units and meanings."""

from gridward.envs.observations import Column

_ROUNDING_MARGIN = 1.001  # keeps a value within its column's bound after rounding


def asset_columns(
    hardening_rounds: int,
    belief_nodes: int,
    highest_damage_chance: float,
    highest_downtime_cost: float,
) -> dict[str, Column]:
    """Return the columns of an asset's row. The arguments are their upper bounds."""
    belief = Column(
        unit="probability",
        description="The belief: the chance of each level of wear, where level 1 is as new.",
    )
    return {
        "level_1": belief,
        "level_2": belief,
        "level_3": belief,
        "inspected": Column(
            unit="flag", description="It has been inspected this round, so its level is known."
        ),
        "hardened": Column(unit="flag", description="A hardening covers this round."),
        "hardened_rounds": Column(
            hardening_rounds,
            whole=True,
            unit="rounds",
            description="How long the hardening still lasts, counting this round.",
        ),
        "belief_node": Column(
            belief_nodes,
            whole=True,
            unit="index",
            description="The number of the belief in `problem.beliefs`. Nodes 0 to 2 are "
            "certainty of levels 1 to 3.",
        ),
        "damage_chance": Column(
            highest_damage_chance,
            unit="probability",
            description="The chance that one storm damages it as built. Hardening does not "
            "change this column.",
        ),
        "downtime_cost": Column(
            highest_downtime_cost,
            unit="$",
            description="The grid's extra cost while this asset alone is out for one repair or "
            "restoration.",
        ),
    }


def status_columns(
    rounds: int, budget: float, crews: int, highest_storm_rate: float
) -> dict[str, Column]:
    """Return the columns that concern the whole fleet. The arguments are their upper bounds."""
    return {
        "rounds_left": Column(
            rounds,
            whole=True,
            unit="rounds",
            description="The rounds left in the episode, counting this one.",
        ),
        "in_season": Column(
            unit="flag", description="This is the June round, which the year's hurricanes follow."
        ),
        "budget_left": Column(budget, unit="$", description="What is left of this year's budget."),
        "crews_left": Column(
            crews,
            whole=True,
            unit="crews",
            description="The crews that have not yet had a job this round.",
        ),
        "known_phase": Column(
            2,
            whole=True,
            unit="index",
            description="The ENSO phase of the last hurricane season: 0 El Niño, 1 neutral, "
            "2 La Niña. It is 0 without ENSO.",
        ),
        "forecast": Column(
            high=2,
            low=-1,
            whole=True,
            unit="index",
            description="The forecast of the coming season's phase. It is -1 in December, and "
            "without ENSO.",
        ),
        "storm_rate": Column(
            _ROUNDING_MARGIN * highest_storm_rate,
            unit="storms/year",
            description="The expected hurricanes in the coming season, given `known_phase` and "
            "`forecast`.",
        ),
    }
