"""The names of participants and entries, in any script, and telling which of them look alike."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from gridward.errors import GridwardError
from gridward.eval.board.rules import MAX_NAME_LENGTH

# Persian, Sinhala and emoji are spelt with these two, though Python does not call them printable.
_JOINERS = re.compile("[\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}]")
# These leave no mark: the joiners, the Hangul fillers, the blank Braille cell, and the marks that
# only select a variant of the character before them.
_INVISIBLE = re.compile(
    "[\u200c\u200d\u034f\u115f\u1160\u3164\uffa0\u2800\u17b4\u17b5\u180b-\u180f\ufe00-\ufe0f"
    "\U000e0100-\U000e01ef]"
)
_DIRECTION_MARK = "\N{LEFT-TO-RIGHT MARK}"
_SEPARATORS = re.compile(r"[\s_-]+")


def check_name(name: str) -> str:
    """Validate a name, and return it in Unicode's composed form, with single, plain spaces."""
    spaced = "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in name)
    name = unicodedata.normalize("NFC", re.sub(" +", " ", spaced.strip()))
    is_printable = _JOINERS.sub("", name).isprintable()
    is_visible = bool(_INVISIBLE.sub("", name).strip())
    if not (len(name) <= MAX_NAME_LENGTH and is_printable and is_visible):
        raise GridwardError(f"A name must be 1 to {MAX_NAME_LENGTH} printable characters.")
    return name


def same_name(first: str, second: str) -> bool:
    """Whether two names have the same letters, whatever their case, spaces and hyphens."""
    return _plain(first) == _plain(second)


def find_look_alike(name: str, others: Iterable[str]) -> str | None:
    """The first of `others` that a reader could take `name` for, which may be the same name."""
    return next((other for other in others if _skeletons(name) & _skeletons(other)), None)


def _plain(name: str) -> str:
    return _SEPARATORS.sub("", unicodedata.normalize("NFC", name.casefold()))


@lru_cache(maxsize=10_000)
def _skeletons(name: str) -> frozenset[str]:
    """What a name looks like as written, and in lower case. Look-alikes share one of these."""
    return frozenset(_skeleton(spelling) for spelling in (name, name.casefold()))


def _skeleton(name: str) -> str:
    """Reduce a name to one prototype for each shape, after Unicode's standard UTS #39."""
    lower_case = unicodedata.normalize("NFKC", _prototypes(name)).casefold()
    shapes = _prototypes(lower_case).casefold()
    # A capital I looks like an l, so with case ignored, i and l are one letter.
    return _SEPARATORS.sub("", shapes).replace("i", "l")


def _prototypes(text: str) -> str:
    visible = _INVISIBLE.sub("", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFD", visible.translate(_prototype_table()))


@cache
def _prototype_table() -> dict[int, str]:
    """For each confusable character, the one spelling that stands for all that look like it."""
    from confusable_homoglyphs.confusables import confusables_data

    # The library links a prototype to each of its look-alikes, and each of those back to it alone.
    def precedence(spelling: str) -> tuple[int, int, str]:
        return -len(confusables_data.get(spelling, ())), -len(spelling), spelling

    table = {}
    for spelling, look_alikes in confusables_data.items():
        prototype = min([spelling, *(each["c"] for each in look_alikes)], key=precedence)
        # It also wraps right-to-left letters in direction marks.
        character = spelling.strip(_DIRECTION_MARK)
        if len(character) == 1:
            table[ord(character)] = prototype.strip(_DIRECTION_MARK)
    return table
