"""What the study found on one task, from which the results page is made."""

from dataclasses import dataclass, field

from gridward.eval.comparison import Comparison
from gridward.eval.paired_costs import AgentResult
from gridward.train.run import Run

TRAINING_METHODS = ("scratch", "imitation")


@dataclass
class Outcome:
    """One task's comparisons.

    Attributes:
        main: All quick agents and all trained runs, on the ranked preset.
        runs: The training runs, by their labels in `main`.
        aliases: For each alias, such as `best-rule`, the agent that it names on ranked.
        absent: For each agent that cannot play ranked, the reason.
        slow: Comparisons of the optimisers that take too long for `main`.
        transfer: The policies on a problem that they did not train on.
    """

    main: Comparison
    runs: dict[str, Run]
    aliases: dict[str, str]
    absent: dict[str, str]
    slow: list[Comparison] = field(default_factory=list)
    transfer: Comparison | None = None

    def find(self, name: str) -> AgentResult | None:
        """The result in `main` of an agent or an alias, or None if it has no mean cost there."""
        label = self.aliases.get(name, name)
        found = (agent for agent in self.main.agents if agent.name == label and not agent.no_plan)
        return next(found, None)

    def trained(self, method: str) -> list[AgentResult]:
        """The results of the runs that were trained from `scratch`, or by `imitation`."""
        return [
            agent
            for agent in self.main.agents
            if agent.training == method and agent.name in self.runs
        ]
