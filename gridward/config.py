"""Parameters from a TOML or YAML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gridward.errors import GridwardError
from gridward.files import PathLike
from gridward.tables import GROUPED, header_name, read_text

_PATHS = ("grid", "monthly_rates")  # these may name a file, from the config's own folder
_DECIMAL_COMMA = re.compile(r"^(\s*[\w\"' -]+[=:][ \t]*)([+-]?\d+,\d+)(?=\s*(#.*)?$)", re.MULTILINE)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def read_config(path: PathLike) -> dict[str, Any]:
    """The parameters in a `.toml`, `.yaml` or `.yml` file, to pass on as keyword arguments."""
    path = Path(path)
    if path.suffix.lower() not in (".toml", ".yaml", ".yml"):
        raise GridwardError(f"{path} must end in .toml, .yaml or .yml.")

    def with_point(match: re.Match[str]) -> str:
        if GROUPED.fullmatch(match[2]):
            raise GridwardError(
                f"{path}: `{match[0].strip()}` may have a decimal comma or a thousands separator. "
                "Write it with a point or with neither."
            )
        return match[1] + match[2].replace(",", ".")

    text = _DECIMAL_COMMA.sub(with_point, read_text(path).replace("\N{NO-BREAK SPACE}", " "))
    try:
        document = tomllib.loads(text) if path.suffix.lower() == ".toml" else _read_yaml(text)
    except (ValueError, RecursionError) as error:
        raise GridwardError(f"Cannot read {path}: {' '.join(str(error).split())}") from error
    if not isinstance(document, dict):
        raise GridwardError(f"{path} must hold parameters by name, such as `crews: 2`.")
    parameters: dict[str, Any] = {}
    for key, value in document.items():
        name = header_name(key)
        if name in parameters:
            raise GridwardError(f"{path} sets {name} twice.")
        parameters[name] = _beside(path, value) if name in _PATHS else value
    return parameters


def _beside(config: Path, value: Any) -> Any:
    from gridward.grid.catalogue import BUILT_IN

    if not (value and isinstance(value, str)) or value.lower() in BUILT_IN:
        return value
    place = config.parent / Path(value).expanduser()
    return str(place) if place.suffix or place.exists() else value


def _read_yaml(text: str) -> Any:
    """Plain values only. PyYAML's own typing would read 010 as 8, and 1e-3 as text."""
    import yaml

    def value_of(node: Any) -> Any:
        if isinstance(node, yaml.SequenceNode):
            return [value_of(each) for each in node.value]
        if isinstance(node, yaml.MappingNode):
            keys = [str(value_of(key)) for key, _ in node.value]
            if len(set(keys)) < len(keys):
                raise ValueError(f"it sets {max(keys, key=keys.count)} twice.")
            return {key: value_of(each) for key, (_, each) in zip(keys, node.value, strict=True)}
        if node.style is None:  # not quoted
            if re.fullmatch(r"[+-]?\d+", node.value):
                return int(node.value)
            if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", node.value):
                return float(node.value)
            return _WORDS.get(node.value.lower(), node.value)
        return node.value

    try:
        for event in yaml.parse(text, yaml.BaseLoader):
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
                start: Any = event.start_mark
                raise ValueError(f"line {start.line + 1} has an alias or a tag. Write it out.")
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(str(error).replace('in "<unicode string>", ', "in ")) from error
    return {} if root is None else value_of(root)
