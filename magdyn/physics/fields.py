"""The fields that evolve, and their places in a state."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple, Protocol

import numpy as np

from magdyn.arrays import Array
from magdyn.spectral.radial import Family
from magdyn.spectral.space import Space
from magdyn.spectral.truncation import Truncation

FieldName = Literal["magnetic", "velocity", "temperature"]


class Field(NamedTuple):
    """It obeys mass · ∂(field)/∂t = Σ terms. With a mass of zero it is no part of the state."""

    name: FieldName
    basis: Family
    mass: float


class Fields(Mapping[FieldName, Space]):
    """The space of each evolving field. A *state* is their working coefficients, in one array."""

    def __init__(self, fields: Iterable[Field], truncation: Truncation, orders: Array) -> None:
        #: The space of every field, whether it evolves or not.
        self.spaces: dict[FieldName, Space] = {}
        self.masses: dict[FieldName, float] = {}
        self._places: dict[FieldName, slice] = {}
        self.size = 0
        for name, basis, mass in fields:
            self.spaces[name] = space = Space(basis, truncation, orders)
            if mass:
                self.masses[name] = mass
                self._places[name] = slice(self.size, self.size + space.size)
                self.size += space.size
        #: The order m of each entry of a state.
        self.orders = self.labels("m")

    def __getitem__(self, name: FieldName) -> Space:
        if name not in self._places:
            raise KeyError(name)
        return self.spaces[name]

    def __iter__(self) -> Iterator[FieldName]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def part(self, state: Array, name: FieldName) -> Array:
        """A view of one field. One that the state does not hold is zero."""
        if name in self._places:
            return state[self._places[name]]
        return np.zeros(self.spaces[name].size, state.dtype)

    def parts(self, state: Array) -> dict[FieldName, Array]:
        return {name: state[place] for name, place in self._places.items()}

    def join(self, parts: Mapping[FieldName, Array | float], dtype: type = complex) -> Array:
        """The state with these parts, and zero elsewhere. A number fills its whole field."""
        state: Array = np.empty(self.size, dtype)
        for name, place in self._places.items():
            state[place] = parts.get(name, 0)
        return state

    def labels(self, label: str) -> Array:
        """An attribute of the spaces, such as "m", for each entry of a state."""
        return np.concatenate([getattr(space, label) for space in self.values()])

    def noise(self) -> Array:
        """A random state, which is the same at every call and on any number of ranks."""
        return self.join({name: space.noise(seed=0) for name, space in self.items()})

    def to_stored(self, state: Array) -> Array:
        return self.join({n: self[n].to_stored(part) for n, part in self.parts(state).items()})

    def from_stored(self, stored: Array) -> Array:
        return self.join({n: self[n].from_stored(part) for n, part in self.parts(stored).items()})


class Harmonic(Protocol):
    """A part of a field that is given by formula. It has one order m."""

    @property
    def m(self) -> int: ...

    def add_to(self, stored: Array, space: Space) -> None:
        """Add it to stored coefficients, or refuse it if the space cannot hold it."""


def expand(parts: Iterable[Harmonic], space: Space) -> Array:
    """The working coefficients of a sum of parts."""
    stored = space.zeros()
    for part in parts:
        part.add_to(stored, space)
    return space.from_stored(stored)
