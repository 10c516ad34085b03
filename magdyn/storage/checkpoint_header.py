"""A checkpoint's header, and the types that it must have, whoever wrote the file."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from magdyn.spectral.radial import THERMAL, Family
from magdyn.spectral.truncation import Parity
from magdyn.storage import toml

MAIN = "coefficients"
LARGEST_DEGREE = 4096
#: That of a time scheme's memory: the header's `stepper`, and all datasets but the state's.
MEMORY_VERSION = 1
_MOST_PARTS = 200_000  # each takes far more room in memory than in the file

Finite = Annotated[float, Field(allow_inf_nan=False)]
Scale = Annotated[float, Field(ge=1e-100, le=1e100)]
Time = Annotated[Finite, Field(ge=0)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Size = Annotated[int, Field(ge=1, le=LARGEST_DEGREE)]
Numbers = Annotated[list[Finite], Field(fail_fast=True)]  # a fault for each item would be costly
Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,63}$")]
Names = Annotated[list[Name], Field(max_length=64, fail_fast=True)]
Samples = Annotated[list[Numbers], Field(fail_fast=True)]


def is_known_memory(block: dict[str, Any]) -> bool:
    return bool(block.get("version", 1) == MEMORY_VERSION)


class _Table(BaseModel):
    """The keys of a table that readers rely on. It may have others."""

    model_config = ConfigDict(strict=True)

    @classmethod
    def check(cls, table: dict[str, Any]) -> dict[str, Any]:
        cls.model_validate(table)
        return table


class _Truncation(_Table, extra="forbid"):
    degree: Annotated[Size, Field(ge=3)]
    velocity_degree: Size
    m_max: Count
    m_symmetry: Size
    parity: Parity
    geostrophic_modes: Size

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        top = self.velocity_degree
        if max(self.degree, self.m_max, 2 * self.geostrophic_modes - 1) > top:
            raise ValueError("its sizes contradict each other")
        return self


class _Units(_Table, extra="forbid"):
    field_mT: Scale
    core_radius_km: Scale
    earth_radius_km: Scale
    diffusivity: Scale


class _Series(_Table):
    step: Count
    time: Time
    dt: Time
    magnetic_energy: Finite
    thermal_energy: Finite
    ageostrophic_energy: Finite
    geostrophic_energy: Finite
    rms_field_mT: Finite
    newton_iterations: Count
    krylov_iterations: Count
    rejected_steps: Count
    preconditioner_builds: Count


class _Stepper(_Table):
    """Each scheme keeps only some of these. Another version of the block is not read at all."""

    @classmethod
    def check(cls, table: dict[str, Any]) -> dict[str, Any]:
        return super().check(table) if is_known_memory(table) else table

    wanted: Annotated[float, Field(gt=0)] | None = None
    ceiling: float | None = None
    growth: float = 0.0
    order: Annotated[int, Field(ge=1, le=5)] = 1
    steady: int = 0
    age: float = 0.0
    gaps: Numbers = []
    built: dict[Name, float | None] | None = None
    response: dict[Name, Any] | None = None


class _Initial(_Table):
    epoch: Finite = 0.0


class _Clock(_Table):
    end: Time


class _Settings(_Table):
    """What is read without the full schema, which checks the rest when a run goes on."""

    physics: dict[str, Any]
    initial: _Initial
    time: _Clock


def _settings(text: str) -> str:
    _Settings.check(toml.loads(text, "the text"))
    return text


def _without_text(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError("it holds text where only numbers belong")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _without_text(item)
    return value


@dataclass
class Header:
    """All that a checkpoint holds beside the coefficients. It is the same on every rank."""

    __pydantic_config__ = ConfigDict(strict=True, extra="forbid")

    time: Time
    step: Count
    code_version: Annotated[str, Field(pattern=r"^[A-Za-z0-9.+!_-]{1,64}$")]
    settings: Annotated[str, Field(max_length=4_000_000), AfterValidator(_settings)]  # TOML
    truncation: Annotated[dict[str, Any], AfterValidator(_Truncation.check)]
    units: Annotated[dict[str, float], AfterValidator(_Units.check)]
    geostrophic: Numbers  # a_1 … a_(K−1)
    series: Annotated[dict[Name, int | float], AfterValidator(_Series.check)]
    stepper: Annotated[
        dict[Name, Any], AfterValidator(_without_text), AfterValidator(_Stepper.check)
    ]
    alpha: Samples | None = None  # of an α that was given as a function
    contents: dict[Family, Names] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: bytes) -> Header:
        """Raise a ValueError that names the first fault, if there is one."""
        if sum(map(text.count, (b"[", b"{", b":"))) > _MOST_PARTS:
            raise ValueError(f"the header has more than {_MOST_PARTS:,} lists, tables and keys")
        try:
            _HEADER.validate_json(text)
        except ValidationError as error:
            fault = error.errors(include_input=False)[0]
            key = ".".join(str(part)[:40] for part in fault["loc"][:3]) or "JSON"
            cause = re.sub("^(Value error,|Input|String) ", "", fault["msg"])
            raise ValueError(f"the header's {key}: {cause}") from None
        header = cls(**json.loads(text))  # as it was written: an integer stays one
        header._require_consistent()
        return header

    def _require_consistent(self) -> None:
        degree = self.truncation["degree"]
        for family in {"magnetic", "velocity", *self.contents}:
            if MAIN not in self.contents.get(family, []):
                raise ValueError(f"the header does not list {family}/{MAIN}")
        if self.contents.keys() >= {*THERMAL}:
            raise ValueError("the header lists a temperature in two bases")
        if len(self.geostrophic) > self.truncation["velocity_degree"]:
            raise ValueError("the header has more geostrophic modes than its degree allows")
        grid = [2 * degree + 16] * (degree + 24)
        if self.alpha is not None and list(map(len, self.alpha)) != grid:
            raise ValueError("the header's samples of alpha are not those of its degree")


_HEADER = TypeAdapter(Header)
