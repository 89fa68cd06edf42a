"""Model files: a command, its data and its options, in TOML. The bundled ones are the demos."""

import tomllib
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from hivbayes.commands import COMMANDS
from hivbayes.errors import InputError, unknown_name
from hivbayes.results import Result
from hivbayes.runs.analysis import carry_out

FORMAT_VERSION = 1


def run(model_file: str | Path, **overrides: Any) -> Result:
    """Run the analysis in a model file. `overrides`, such as `out` or `seed`, replace its options."""
    path = Path(model_file)
    command, data, values = read_model_file(path)
    # Paths in the file start at its folder, and paths given here at the working folder.
    overrides = {name: _from_here(name, value) for name, value in overrides.items()}
    return carry_out(command, data, values | overrides, path.parent)


def _from_here(name: str, value: Any) -> Any:
    is_path = isinstance(value, Path) or (name == "out" and value is not None)
    return Path(value).expanduser().absolute() if is_path else value


def read_model_file(path: Path) -> tuple[str, Path, dict[str, Any]]:
    """The command, the data file and the options."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the model file {path}: {error.strerror}.") from None
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        match = from_bytes(content).best()
        if match is None or not match.bom:
            raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from None
        text = str(match)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from None
    if values.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path.name} is not of format_version {FORMAT_VERSION}. Upgrade hivbayes.")
    command, data, options = values.pop("command", None), values.pop("data", None), values.pop("options", {})
    if not (isinstance(command, str) and isinstance(data, str) and isinstance(options, dict)):
        raise InputError(
            f'{path.name} must begin with lines such as command = "backcalc" and data = "cases.csv".'
        )
    if twice := values.keys() & options.keys():
        raise InputError(f"{path.name} gives {min(twice)} twice. Keep one.")
    return command, path.parent / Path(data).expanduser(), values | options


def demo_file(command: str) -> Path:
    """The bundled model file of a command: inside an installed package, or beside it in a checkout."""
    if command not in COMMANDS:
        raise unknown_name("demo", command, COMMANDS)
    package = Path(__file__).resolve().parents[1]
    home = package / "_bundled" if (package / "_bundled").is_dir() else package.parent
    return home / "models" / f"{command}.toml"
