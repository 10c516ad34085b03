"""Read a configuration, apply overrides, and turn any fault into one line that names it."""

import copy
import os
import re
import reprlib
import tomllib
import types
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from magdyn.arguments import native
from magdyn.errors import InputError
from magdyn.inputs.geomagnetism import Units
from magdyn.inputs.years import years_in
from magdyn.settings.schema import SIMULATED_TIMES, Section, SecularVariation, Settings
from magdyn.settings.spelling import matching, nearest
from magdyn.storage import toml
from magdyn.storage.checkpoint_header import LARGEST_DEGREE
from magdyn.storage.text import UNKNOWN, printable, read_text

Config = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any]

LARGEST_CONFIG = 2_000_000  # bytes

_LOOSE_NUMBER = r"(?<![\w.:])(?:\d++\.?\d*+|\.\d++)(?:[de][+-]?\d++)?(?![\w.:])(?![ \t]*=)"
_LOOKALIKES = {"\N{NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-"}
_TOKEN = re.compile(
    f"({toml.STRING_OR_COMMENT})|({_LOOSE_NUMBER})|[{''.join(_LOOKALIKES)}]", re.IGNORECASE
)
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?", re.ASCII)
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_ENTRY = re.compile(r"(.+)\[([0-9]{1,9})\]")  # of a list, as in heat_flux[0]
_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 200


def load(
    config: Config, overrides: Overrides | None = None, *, custom_alpha: bool = False
) -> Settings:
    """Settings from a TOML file or a nested dictionary. Paths in a file are relative to it.

    `custom_alpha` says that α is given as a function, which shows as the profile "custom".
    """
    if isinstance(config, Mapping):
        tree, folder = plain(config), Path()
    else:
        text = read_text(Path(config), LARGEST_CONFIG)
        tree, folder = parse(text, str(config)), Path(config).parent
    tree = _tidied(tree, Settings)
    _anchor_paths(tree, folder)
    if custom_alpha:
        _name_custom_alpha(tree)
    for key, value in _with_one_alpha(overrides or {}).items():
        _assign(tree, key, plain(value))
    tree = _tidied(tree, Settings)
    _anchor_paths(tree, Path())
    try:
        _convert_years(tree)
        settings = Settings.model_validate(tree)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(printable(_explain(faults[0]))) from None
    top = settings.resolution.velocity_degree or settings.resolution.degree
    if top > LARGEST_DEGREE:
        raise InputError(
            f"the degree can be at most {LARGEST_DEGREE}, not {top}: one field alone would need "
            "hundreds of GB of memory"
        )
    return settings


def dump(settings: Settings) -> str:
    """The settings in effect, as TOML that `load` reads back."""
    return tomli_w.dumps(settings.model_dump(exclude_none=True))


def value_at(settings: Settings, key: str) -> Any:
    """The value of a dotted key, or None if the settings have none."""
    value: Any = settings.model_dump()
    for name in key.split("."):
        value = _member(value, name) if isinstance(value, dict) else None
    return value


def parse(text: str, source: str) -> dict[str, Any]:
    """TOML, and also numbers as Fortran allows them: 1d-3, 2. and .5."""
    if len(text) > LARGEST_CONFIG:
        raise InputError(f"{source} is larger than {LARGEST_CONFIG / 1e6:g} MB")

    def tidy(token: re.Match[str]) -> str:
        if token[1]:
            if UNKNOWN in token[1] and not token[1].startswith("#"):
                line = text.count("\n", 0, token.start()) + 1
                raise InputError(
                    f"{source}, line {line}: this text is not UTF-8; save the file as UTF-8"
                )
            return token[1]
        if token[2]:
            return (
                token[2] if token[2].isdigit() else repr(float(token[2].lower().replace("d", "e")))
            )
        return _LOOKALIKES[token[0]]

    try:
        return toml.loads(_TOKEN.sub(tidy, text), source)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
        hint = ' (use straight quotes: ")' if re.search("[\u2018\u2019\u201c\u201d]", line) else ""
        raise InputError(
            f"{source} is not valid TOML: {error}"
            + (f": {printable(line.expandtabs(1))}{hint}" if line else "")
        ) from None


def parse_override(assignment: str) -> tuple[str, Any]:
    """KEY=VALUE with a TOML value. A bare word is a string, and `none` restores the default."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set needs KEY=VALUE, as in time.end=2, not {assignment!r}")
    try:
        return key, parse(f"value = {text}", f"--set {key}")["value"]
    except InputError:
        if text[0] in "[{\"'":
            raise
        return key, None if text.lower() == "none" else text


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of the types that TOML has, from whatever a script passed."""
    if depth > toml.DEEPEST:
        raise toml.too_deep("the configuration")
    value = native(value)
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return copy.copy(value)


def _tidied(value: Any, annotation: Any) -> Any:
    """What a value plainly means for a setting of this type, as 8 for "8" or 8.0.

    Anything else is left for the schema to judge. So is the text of a formula or a path.
    """
    kinds = list(_alternatives(annotation))
    for kind in kinds:
        origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        if isinstance(value, list) and origin is list:
            return [_tidied(item, arguments[0]) for item in value]
        if isinstance(value, str) and origin is typing.Literal:
            value = matching(value, arguments) or value
        if isinstance(value, dict) and (fields := getattr(kind, "model_fields", None)):
            return {
                name: _tidied(item, fields[name].annotation) if name in fields else item
                for name, item in value.items()
            }
    if isinstance(value, str):
        word = value.strip().lower()
        if bool in kinds or SecularVariation in kinds:
            return _SWITCHES.get(word, value)
        number = word.replace("d", "e").replace("\N{MINUS SIGN}", "-")
        if (int in kinds or float in kinds) and _NUMBER.fullmatch(number):
            is_whole = int in kinds and number.isdigit() and len(number) < 100
            value = int(number) if is_whole else float(number)
    if int in kinds and isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType, typing.Annotated):
        for argument in arguments[:1] if origin is typing.Annotated else arguments:
            yield from _alternatives(argument)
    else:
        yield annotation


def _convert_years(tree: dict[str, Any]) -> None:
    """Make numbers of the times that are text, in the units that the same settings give."""
    for key in SIMULATED_TIMES:
        section, name = key.split(".")
        table = tree.get(section)
        if isinstance(table, dict) and isinstance(table.get(name), str):
            only_units = {"resolution": {"degree": 3}, "units": tree.get("units", {})}
            units = Units(**Settings.model_validate(only_units).units.model_dump())
            table[name] = years_in(table[name], key) / units.time_years


def _name_custom_alpha(tree: dict[str, Any]) -> None:
    """The function replaces another α whole. An amplitude or component that is its own stays."""
    physics = tree.get("physics")
    table = physics.get("alpha") if isinstance(physics, dict) else None
    is_own = (
        isinstance(table, dict)
        and "formula" not in table
        and matching(str(table.get("profile", "custom")), ["custom"])
    )
    if is_own:
        _assign(tree, "physics.alpha.profile", "custom")
    else:
        _assign(tree, "physics.alpha", {"profile": "custom"})


def _with_one_alpha(overrides: Overrides) -> Overrides:
    """A profile that is set takes the place of a formula, and a formula that of a profile."""
    kinds = {"physics.alpha.profile", "physics.alpha.formula"}
    given = {key for key in kinds if overrides.get(key) is not None}
    return {**overrides, **dict.fromkeys(kinds - given)} if given else overrides


def _assign(tree: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    if len(tables) >= toml.DEEPEST:
        raise toml.too_deep(f"the key {key[:40]}...")
    for name in tables:
        if _ENTRY.fullmatch(name):
            if (inner := _member(tree, name)) is None:
                raise InputError(f"cannot set {key}: there is no {name}")
        else:
            if name == "secular_variation" and tree.get(name) is True:  # the table of defaults
                tree[name] = {}
            inner = tree.get(name, {}) if value is None else tree.setdefault(name, {})
        if not isinstance(inner, dict):
            hint = f"; its first entry is {name}[0]" if isinstance(inner, list) and inner else ""
            raise InputError(f"cannot set {key}: {name} is not a table{hint}")
        tree = inner
    if _ENTRY.fullmatch(last):
        raise InputError(f"cannot set {key}: set the whole list, or one key of this entry")
    if value is not None:
        tree[last] = value
    elif _without_indices(key) in _keys():
        tree.pop(last, None)
    else:
        raise InputError(_unknown(key))


def _member(table: dict[str, Any], name: str) -> Any:
    """What a table holds under a name such as `alpha` or `heat_flux[0]`, or None."""
    if not (entry := _ENTRY.fullmatch(name)):
        return table.get(name)
    items, index = table.get(entry[1]), int(entry[2])
    return items[index] if isinstance(items, list) and index < len(items) else None


def _without_indices(key: str) -> str:
    return re.sub(r"\[\d+\]", "", key)


def _anchor_paths(tree: dict[str, Any], folder: Path) -> None:
    initial = tree.get("initial")
    for key in ("model", "checkpoint"):
        value = initial.get(key) if isinstance(initial, dict) else None
        if isinstance(initial, dict) and isinstance(value, str):
            is_name = key == "model" and matching(value, ["igrf"])
            initial[key] = (
                "igrf" if is_name else os.path.abspath(folder / os.path.expanduser(value))
            )


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """The tables that a setting of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def _keys(section: type[Section] = Settings, prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        for inner in sections_in(field.annotation):
            keys += _keys(inner, f"{prefix}{name}.")
    return keys


def _unknown(key: str) -> str:
    table, _, name = _without_indices(key).rpartition(".")
    known = [other.rpartition(".") for other in _keys()]
    siblings = {last: head + dot + last for head, dot, last in known if head == table}
    # A name that is in the wrong section, or in none, is recognised only if it is spelt right.
    strays = {last: f"{head}.{last}" for head, _, last in known if head in Settings.model_fields}
    places = strays | siblings
    guess = places.get(matching(name, list(places)) or nearest(name, list(siblings)) or "")
    hint = f"did you mean {guess}?" if guess else f"the choices there are {', '.join(siblings)}"
    return f"unknown setting {key}: {hint}" if guess or siblings else f"unknown setting {key}"


def _explain(fault: Any) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])[1:]
    if fault["type"] == "extra_forbidden":
        return _unknown(key)
    if fault["type"] == "missing":
        return f"{'resolution.degree' if key == 'resolution' else key} is missing"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
    expected = (
        "should be a table"
        if fault["type"] == "model_type"
        else fault["msg"].removeprefix("Input ")
    )
    return f"{key} {expected.replace('a valid ', 'of type ')}, not {_brief.repr(fault['input'])}"
