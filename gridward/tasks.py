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
            view=f"gridward.agents.views.{name}:{title}View",
        )
    )


_register(
    "repair",
    "Route crews to storm-damaged lines while the damage survey is still coming in",
    "MWh",
    ("paper", "table2", "small", "ranked", "crews"),
)
_register(
    "maintenance",
    "Maintain one wearing component through a year with a hurricane season",
    "$",
    ("paper", "small", "ranked"),
)
_register(
    "hardening",
    "Inspect, maintain and harden a transformer whose condition is hidden",
    "$",
    ("paper", "permanent", "small", "ranked"),
)
_register(
    "fleet",
    "Share a budget and a few crews among a grid's assets, under El Niño seasons",
    "$",
    ("ranked", "small", "ieee118"),
)
_register(
    "patrol",
    "Fly UAVs so that critical lines stay watched, even if some UAVs are lost",
    "% of criticality",
    ("paper", "small", "ranked", "ieee118"),
)
_register(
    "outage",
    "Tell which lines have tripped from the voltage angles before and after",
    "lines",
    ("paper", "ieee57", "small", "ranked"),
)
_register(
    "restoration",
    "Assign crews to a hurricane's damage hour by hour, and commit the generating units",
    "$",
    ("paper", "small", "ranked"),
)
_register(
    "preparation",
    "Book crews for each exposed component before a hurricane lands",
    "$",
    ("paper", "small", "ranked"),
)
_register(
    "cascade",
    "Shed load and lower generation to stop a cascade that is only partly in view",
    "MW",
    ("paper", "small", "ranked"),
)
_register(
    "scada",
    "Build the carrier and microwave links through which a cascade will be controlled",
    "MW",
    ("paper", "small", "ranked"),
)
