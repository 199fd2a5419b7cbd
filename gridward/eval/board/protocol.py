"""The messages between client and server.

The OpenAPI document is made from these models, so users read their docstrings and descriptions. A
field that the first release lacked has a default, so that its servers are still understood.
"""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from gridward.eval.board.names import check_name
from gridward.eval.board.rules import MAX_BATCH, MAX_NAME_LENGTH

BOARD_FORMAT = 1
Encoding = Literal["json", "base64", "packed"]
State = Literal["live", "finished", "abandoned"]
RankedKind = Literal[
    "random", "rule", "heuristic", "optimiser", "reference", "learned", "imitation", "custom"
]
Interval = tuple[float, float]


class _Request(BaseModel):
    """A message from a client. Unknown fields are refused, and values are never coerced."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class EntryName(_Request):
    """One of your entries, by its board and its name."""

    task: str = Field(max_length=MAX_NAME_LENGTH, examples=["repair"])
    preset: str | None = Field(
        None, max_length=MAX_NAME_LENGTH, description="Null is the contest's, or else `ranked`."
    )
    name: Annotated[str, AfterValidator(check_name)] = Field(
        description=f"The entry: 1 to {MAX_NAME_LENGTH} printable characters. "
        "It pools all its attempts."
    )


class Start(EntryName):
    """A request to begin an attempt."""

    final: bool = Field(False, description="Whether this is your one attempt at the final round.")
    resume: bool = Field(
        False, description="Whether to go on with the entry's unfinished attempt, if it has one."
    )
    kind: RankedKind = Field(
        "custom", description="Shown on the board, as your own word. `learned` means from scratch."
    )
    request_id: str = Field(
        pattern=r"^[A-Za-z0-9_-]{1,64}$",
        description="New for each attempt. Sending it again returns the same attempt.",
    )
    batch: int = Field(64, ge=1, le=MAX_BATCH, description="Episodes to play side by side.")
    encoding: Encoding = Field("json", description="How the server writes arrays.")


class Preview(BaseModel):
    """What a `Start` would do."""

    episodes: int
    smallest_batch: int = Field(description="The batch that keeps to under 1,000 round trips.")
    attempts_left: int
    resumed_batch: int | None = Field(description="That of the attempt that would go on, if any.")
    obstacle: str | None = Field(description="Why it would be refused just now, if it would.")


class Move(_Request):
    """A client's answer to one turn."""

    turn: int = Field(ge=0, lt=2**31, description="The turn that these actions answer.")
    actions: list[Any] = Field(
        max_length=MAX_BATCH,
        description="One per listed episode, in order: a whole number for a Discrete space, or a "
        "list of numbers for a MultiDiscrete or a Box.",
    )


class Array(BaseModel):
    """Values in row-major order. The first axis runs over the listed episodes."""

    dtype: Literal["float32", "int8"]
    shape: list[int]
    data: list[float] | str = Field(
        description="A flat list, or little-endian bytes in base64. If packed, it has only the "
        "changed values, in the order of `changed`, and is compressed with zlib before base64."
    )
    changed: str | None = Field(
        None,
        description="If packed: a bit for each value, highest bit first, that says whether it "
        "differs from the base. The array's last axis is moved to the front for this. The bits are "
        "compressed with zlib, and then written in base64.",
    )


class Score(BaseModel):
    """How an agent did against the task's rule, over the episodes of one or more attempts."""

    episodes: int
    cost: float = Field(description="The mean over these episodes, in the task's unit.")
    rule_cost: float = Field(description="The rule's mean on the same episodes.")
    score: float | None = Field(
        description="cost / rule_cost, corrected for the luck of the episodes. Lower is better."
    )
    score_ci95: Interval | None
    ms_per_decision: float | None = Field(description="On the server's clock, network included.")
    illegal_actions: int


class Turn(BaseModel):
    """The present state of an attempt: what to act on while it is live, and then its result."""

    attempt: int
    entry: int
    env_id: str
    state: State
    turn: int = Field(description="The number of moves that have been applied.")
    episodes_done: int
    episodes_total: int
    idle_seconds: float = Field(description="After this long without a request, it expires.")
    episodes: list[int] = Field(description="Those that await an action. A new number has begun.")
    observations: dict[str, Array] = Field(description="As the env gives them, stacked.")
    masks: Array | None = Field(description="A flat row of flags per episode. Null for a Box.")
    result: Score | None = Field(description="This attempt's own, once it is over and not secret.")
    changes_only: bool = Field(
        False,
        description="Whether a packed array's base is the previous turn's, and not zeros. An "
        "episode's base is then its own row there, or the first row if it is new.",
    )
    oldest_turn: int = Field(0, description="When the oldest of the listed episodes began.")
    actions: list[float] | None = Field(None, description="For a past turn: its move, flattened.")


class Standing(Score):
    """An entry's score over all its attempts that are over, and its place on the board."""

    id: int
    name: str
    participant: str
    built_in: bool
    kind: RankedKind
    attempts: int
    abandoned: int
    live: int = Field(description="Attempts in progress, which will count too.")
    rank: int = Field(description="One more than the number of clearly better ranked entries.")
    worst_rank: int = Field(description="The same, counting those that it is tied with.")
    tied_with: list[int] = Field(description="The ranked entries that it cannot be told from.")
    ranked: bool = Field(
        True,
        description="Whether it is a baseline, or its participant's choice. Any other has the "
        "rank that it would get if it were chosen.",
    )
    legacy: bool = Field(
        False, description="Whether its score is of the old kind. Those rank only among themselves."
    )
    aliases: list[str] = Field([], description="For a baseline, such as `reference`.")
    gap: float | None = Field(None, description="Its score over the reference's, minus one.")
    gap_ci95: Interval | None = None


class Board(BaseModel):
    """One ranking. It lists each entry that has an attempt that is over, and is not hidden."""

    format: int = BOARD_FORMAT
    task: str
    env_id: str = Field(description="With `+` and a digest after it, if there are parameters.")
    unit: str
    entries: list[Standing] = Field(description="The lowest score first, and legacy entries last.")
    preset: str | None = None
    parameters: dict[str, Any] = Field({}, description="The values that differ from the preset's.")
    round: str = Field("open", description="`open`, or a contest's `practice` or `final`.")


class Fault(BaseModel):
    """Why a request was refused."""

    detail: str
