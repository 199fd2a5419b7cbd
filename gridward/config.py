"""Reading a task's parameters from a TOML or YAML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gridward.errors import GridwardError
from gridward.files import PathLike
from gridward.tables import AMBIGUOUS_NUMBER, DECIMAL_NUMBER, header_name
from gridward.text_files import read_text

# These parameters may name a file, whose path is then relative to the config's own folder.
_PATH_PARAMETERS = ("grid", "monthly_rates", "storm", "fragility")
# This matches a line whose whole value is a number with a comma, such as `speed = 0,5`.
_DECIMAL_COMMA = re.compile(
    r"^(?P<key>\s*[\w\"' -]+[=:][ \t]*)(?P<number>[+-]?\d+,\d+)(?=\s*(#.*)?$)", re.MULTILINE
)
_YAML_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def read_config(path: PathLike) -> dict[str, Any]:
    """Read a task's parameters from a file.

    Names may be in any case, with hyphens or spaces for underscores. A value that is one number
    may have a decimal comma. A path, as in `grid` or `storm`, is relative to the file's folder.

    Args:
        path: A `.toml`, `.yaml` or `.yml` file that holds parameters by name.

    Returns:
        The parameters, to pass as keyword arguments to a function such as `make_problem` or
        `compare`, which checks them.

    Raises:
        GridwardError: If the file cannot be read or parsed, sets a name twice, has an ambiguous
            number such as `1,000`, or uses YAML's aliases or tags.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "repair.toml")
        ...     _ = path.write_text("Crews = 2")
        ...     read_config(path)
        {'crews': 2}
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".toml", ".yaml", ".yml"):
        raise GridwardError(f"{path} must end in .toml, .yaml or .yml.")
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    text = _replace_decimal_commas(path, text)
    try:
        document = tomllib.loads(text) if suffix == ".toml" else _parse_yaml(text)
    except (ValueError, RecursionError) as error:
        raise GridwardError(f"Cannot read {path}: {' '.join(str(error).split())}") from error
    if not isinstance(document, dict):
        raise GridwardError(f"{path} must hold parameters by name, such as `crews: 2`.")
    return as_parameters(path, document)


def as_parameters(path: Path, document: dict[str, Any]) -> dict[str, Any]:
    """A table of the file `path`, with its names spelt as in the code and its paths resolved."""
    parameters: dict[str, Any] = {}
    for key, value in document.items():
        name = header_name(key)
        if name in parameters:
            raise GridwardError(f"{path} sets {name} twice.")
        parameters[name] = _resolve_path(path, value) if name in _PATH_PARAMETERS else value
    return parameters


def _replace_decimal_commas(path: Path, text: str) -> str:
    def with_point(match: re.Match[str]) -> str:
        if AMBIGUOUS_NUMBER.fullmatch(match["number"]):
            raise GridwardError(
                f"{path}: `{match[0].strip()}` may have a decimal comma or a thousands separator. "
                "Write it with a point or with neither."
            )
        return match["key"] + match["number"].replace(",", ".")

    return _DECIMAL_COMMA.sub(with_point, text)


def _resolve_path(config: Path, value: Any) -> Any:
    """Join a value that names a file or folder to the config's folder. Leave any other as it is."""
    from gridward.grid.catalogue import names_a_built_in

    if isinstance(value, list):
        return [_resolve_path(config, item) for item in value]
    if not isinstance(value, str) or not value or names_a_built_in(value, config.parent):
        return value
    resolved = config.parent / Path(value).expanduser()
    return str(resolved) if resolved.suffix or resolved.exists() else value


def _parse_yaml(text: str) -> Any:
    """Parse YAML that holds only plain values, with no aliases or tags.

    PyYAML only builds the tree. Its own typing would read 010 as 8, and 1e-3 as text.
    """
    import yaml

    try:
        for event in yaml.parse(text, yaml.BaseLoader):
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
                start: Any = event.start_mark
                raise ValueError(f"line {start.line + 1} has an alias or a tag. Write it out.")
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(str(error).replace('in "<unicode string>", ', "in ")) from error
    return {} if root is None else _yaml_value(root)


def _yaml_value(node: Any) -> Any:
    """The Python value of a node of PyYAML's tree."""
    import yaml

    if isinstance(node, yaml.SequenceNode):
        return [_yaml_value(item) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        keys = [str(_yaml_value(key)) for key, _ in node.value]
        if len(set(keys)) < len(keys):
            raise ValueError(f"it sets {max(keys, key=keys.count)} twice.")
        values = [_yaml_value(value) for _, value in node.value]
        return dict(zip(keys, values, strict=True))
    text = node.value
    if node.style is not None:  # It is quoted or in a block, so it stays text.
        return text
    if re.fullmatch(r"[+-]?\d+", text):
        return int(text)
    if DECIMAL_NUMBER.fullmatch(text):
        return float(text)
    return _YAML_WORDS.get(text.lower(), text)
