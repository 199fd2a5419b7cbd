"""The built-in tasks. Nothing that they name is imported until it is used."""

from gridward.envs.registry import Task, register


def _register(name: str, summary: str, unit: str, presets: tuple[str, ...]) -> None:
    folder, title = f"gridward.envs.{name}", name.capitalize()
    register(
        Task(
            name=name,
            summary=summary,
            unit=unit,
            presets=presets,
            problem=f"{folder}.problem:{title}Problem",
            dynamics=f"{folder}.dynamics:{title}Dynamics",
            render=f"{folder}.render:draw",
            baselines=f"gridward.baselines.{name}:BASELINES",
        )
    )


_register(
    "repair",
    "Route crews to storm-damaged lines while the damage survey is still coming in",
    "MWh",
    ("paper", "table2", "small", "ranked", "crews"),
)
