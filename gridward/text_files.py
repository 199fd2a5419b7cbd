"""Reading a user's file, within a size limit and in whichever encoding it was saved."""

import codecs
from pathlib import Path

from gridward.errors import GridwardError
from gridward.files import PathLike

MAX_BYTES = 50_000_000
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_PADDING = "\0\x1a"  # Some programs end a file with nulls, or with DOS's end-of-file mark.


def read_bytes(path: PathLike) -> bytes:
    """Read a whole file.

    Args:
        path: The file.

    Returns:
        Its content.

    Raises:
        GridwardError: If it cannot be read, or is larger than `MAX_BYTES`.
    """
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise GridwardError(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise GridwardError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    return content


def read_text(path: PathLike) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or Windows-1252.

    Args:
        path: The file.

    Returns:
        Its text, with every line ending turned into a line feed.

    Raises:
        GridwardError: If it cannot be read, is too large, or is not text.
    """
    content = read_bytes(path)
    encoding = _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise GridwardError(f"{path} starts as {encoding} text, and then is not.") from error
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip(_END_PADDING)
    if "\0" in text:
        raise GridwardError(f"{path} is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a file's first bytes show, if they show one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark is told by the zero byte in its first character, if that is ASCII.
    if 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None
