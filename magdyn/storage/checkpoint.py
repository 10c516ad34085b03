"""The checkpoint format, and reading it. docs/checkpoints.md describes the file."""

from __future__ import annotations

import math
import os
import weakref
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.parallel.team import Team
from magdyn.spectral.radial import THERMAL, Family, mode_counts
from magdyn.spectral.space import Space, mode_keys
from magdyn.spectral.truncation import Truncation
from magdyn.storage import file_kind
from magdyn.storage.checkpoint_header import MAIN, Header
from magdyn.storage.text import printable, reading

FORMAT, FORMAT_VERSION = "magdyn checkpoint", 4
SEAL_BYTES = 512  # the HDF5 user block, which holds a checksum of all that follows it
LARGEST_HEADER = 16_000_000  # bytes

#: What h5py raises when it cannot follow a file.
_HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)


class DamagedCheckpoint(InputError):
    """The file was read, and a checksum proves that it is not what was written."""


def dataset_of(field: Family, name: str) -> str:
    """Where a state's field stands in its group. In `/velocity` the plain names hold u_a."""
    return f"whole_{name}" if field == "velocity" else name


def checksum(values: Array | bytes) -> int:
    return zlib.crc32(values if isinstance(values, bytes) else np.ascontiguousarray(values).data)


def seal(file: BinaryIO) -> bytes:
    """What the user block of an intact file holds."""
    crc = 0
    file.seek(SEAL_BYTES)
    while chunk := file.read(1 << 22):
        crc = zlib.crc32(chunk, crc)
    return f"{FORMAT}, CRC-32 {crc:08x}\n".encode().ljust(SEAL_BYTES, b"\0")


class Checkpoint:
    """A file that has been checked in full. Any rank can then read the orders that it needs.

    It keeps the file open, since a job that is still running may prune it. A copy that is sent to
    another rank does so once it is told to `hold` it.
    """

    def __init__(self, path: Path, header: Header) -> None:
        self.path, self.header = path, header
        self._raw: BinaryIO | None = None

    def __reduce__(self) -> tuple[type, tuple[Path, Header]]:
        return Checkpoint, (self.path, self.header)

    @classmethod
    def verified(cls, path: Path, sealed: bool = True) -> Checkpoint:
        """A checksum says nothing of a file's sender, so its shapes and types are checked too."""
        with _open(path) as raw, reading(path):
            if sealed:
                _require_sealed(path, raw)
            with _inspecting(path, raw) as inspection:
                header = inspection.header()
                for family, names in header.contents.items():
                    inspection.group(family, names, Truncation(**header.truncation))
            checkpoint = cls(path, header)
            checkpoint._keep(os.fdopen(os.dup(raw.fileno()), "rb", buffering=0))
        return checkpoint

    def hold(self) -> None:
        if self._raw is None:
            self._keep(_open(self.path))

    def release(self) -> None:
        """Let the disk have its space back, once the file is pruned."""
        if self._raw is not None:
            self._raw.close()
            self._raw = None

    def _keep(self, raw: BinaryIO) -> None:
        self._raw = raw
        weakref.finalize(self, raw.close)

    @property
    def truncation(self) -> Truncation:
        return Truncation(**self.header.truncation)

    def holds(self, family: Family) -> bool:
        return family in self.header.contents

    @property
    def thermal_basis(self) -> Family | None:
        """The basis of its Θ, which is also the name of that group. None if it has no Θ."""
        return next(filter(self.holds, THERMAL), None)

    def read(self, space: Space, name: str = MAIN) -> Array:
        """Stored coefficients on a space's modes: copied where the file has them, else zero."""
        if space.family in THERMAL and self.thermal_basis not in (None, space.family):
            raise ValueError(f"{self.path} holds its temperature in the basis {self.thermal_basis}")
        if not self.holds(space.family):
            return space.zeros()
        return space.select(*self._keys_and_values(space, name))

    def _keys_and_values(self, space: Space, name: str) -> tuple[Array, Array]:
        opened = nullcontext(self._raw) if self._raw else _open(self.path)
        with opened as raw, reading(self.path), _as_hdf5(self.path, raw) as file:
            if name not in self.header.contents[space.family]:  # and so it was never checked
                raise ValueError(f"the header does not list {space.family}/{name}")
            group = file[space.family]
            edges = group["order_starts"][:]
            wanted = np.flatnonzero(np.isin(self.truncation.orders, space.orders))
            runs = [slice(0), *(slice(edges[i], edges[i + 1]) for i in wanted)]
            modes, values = (
                np.concatenate([dataset[run] for run in runs])
                for dataset in (group["modes"], group[name])
            )
        return mode_keys(*modes.T), values


class CheckpointInMemory(Checkpoint):
    """A whole state on every rank, from each rank's stored coefficients. It has no memory."""

    def __init__(self, team: Team, header: Header, stored: Mapping[Space, Array]) -> None:
        super().__init__(Path("<memory>"), header)
        self._arrays = {}
        for space, mine in stored.items():
            keys, values = zip(*team.gather((space.keys, mine)), strict=True)
            self._arrays[space.family] = np.concatenate(keys), np.concatenate(values)

    def _keys_and_values(self, space: Space, name: str) -> tuple[Array, Array]:
        return self._arrays[space.family]


def stated_time(path: Path) -> float | None:
    """The time in a file's header, if it has one. This is far quicker than a check of the whole."""
    with suppress(InputError, OSError), _open(path) as raw, _inspecting(path, raw) as inspection:
        return inspection.header().time
    return None


def _open(path: Path) -> BinaryIO:
    with reading(path):
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read {path}: it is not an ordinary file")
        return path.open("rb")


@contextmanager
def _inspecting(path: Path, raw: BinaryIO) -> Iterator[_Inspection]:
    with _as_hdf5(path, raw) as file:
        _require_known(path, _version(file))
        yield _Inspection(path, file, os.fstat(raw.fileno()).st_size)


@contextmanager
def _as_hdf5(path: Path, raw: BinaryIO) -> Iterator[Any]:
    """Through Python's own file, so that HDF5 neither locks it nor minds who else has it open."""
    try:
        with h5py.File(raw, "r") as file:
            yield file
    except (InputError, OSError):
        raise
    except _HDF5_ERRORS as error:
        raise InputError(f"{path} is not a valid checkpoint: {_one_line(error)}") from None


def _one_line(error: Exception) -> str:
    return printable(" ".join(str(error).split()))


def _require_sealed(path: Path, raw: BinaryIO) -> None:
    found = raw.read(SEAL_BYTES)
    if found.startswith(FORMAT.encode()) and found == seal(raw):
        return
    starts_like_one = FORMAT.encode().startswith(found[: len(FORMAT)])  # however short it is cut
    if not starts_like_one and (kind := _other_kind(path, raw)):
        raise _misplaced(path, kind)
    version = FORMAT_VERSION
    with suppress(*_HDF5_ERRORS), h5py.File(raw, "r") as file:
        version = _version(file)
    _require_known(path, version)  # a later format may be sealed in another way
    raise DamagedCheckpoint(
        f"{path} is damaged, or is not a checkpoint: the file fails its overall checksum"
    )


def _other_kind(path: Path, raw: BinaryIO) -> str | None:
    """What a file with no seal is, or None if it may be a checkpoint that has lost its seal."""
    with suppress(*_HDF5_ERRORS), h5py.File(raw, "r") as file:
        if "format_version" in file.attrs and "code_version" in file.attrs:
            return None
        return file_kind.NETCDF if "_NCProperties" in file.attrs else file_kind.HDF5
    return file_kind.signed_kind(path) or file_kind.text_kind(path)


def _misplaced(path: Path, kind: str) -> InputError:
    """Among a run's checkpoints it counts as damage, so that the run can fall back on another."""
    if path.parent.name == "checkpoints" and path.suffix == ".h5":
        return DamagedCheckpoint(f"{path} is damaged, or is not a checkpoint: it is {kind}")
    remedy = "give a run's folder, or a file from its checkpoints/"
    if kind == file_kind.MODEL:
        remedy += ". To start from a model, set initial.model"
    return InputError(f"{path} is {kind}, not a checkpoint: {remedy}")


def _version(file: Any) -> int:
    return int(_integers(file, "format_version", ()))


def _require_known(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has checkpoint format version {version}, but this magdyn reads "
            f"versions up to {FORMAT_VERSION}: upgrade magdyn"
        )


def _integers(owner: Any, name: str, shape: tuple[int, ...]) -> Array:
    """An attribute, which is read only if it has this shape."""
    found = owner.attrs.get_id(name) if name in owner.attrs else None
    if found is None or found.dtype.kind not in "iu" or found.shape != shape:
        raise ValueError(f"{owner.name} needs an attribute {name}: integers of shape {shape}")
    return np.asarray(owner.attrs[name])


@dataclass
class _Inspection:
    """Nothing is read until it is known to lie in this file, with the right type and size."""

    path: Path
    file: Any
    room: int  # the bytes of the file that no dataset has claimed yet

    def header(self) -> Header:
        dataset = self._dataset(self.file, "header", (), "S")
        if dataset.dtype.itemsize > LARGEST_HEADER:
            raise ValueError(f"the header is larger than {LARGEST_HEADER / 1e6:g} MB")
        text = bytes(dataset[()])
        if checksum(text) != _integers(dataset, "checksum", ()):
            raise DamagedCheckpoint(f"{self.path} is damaged: the header fails its checksum")
        return Header.parse(text)

    def group(self, family: Family, names: list[str], truncation: Truncation) -> None:
        """It must hold all the modes of the truncation, so a small file cannot ask for much."""
        group, orders = _member(self.file, family, h5py.Group), truncation.orders
        degree = truncation.velocity_degree if family == "velocity" else truncation.degree
        counts = np.array([mode_counts(family, l, degree) for l in range(truncation.l_max + 1)])
        edges = np.append(0, np.cumsum([counts[m:].sum() for m in orders]))
        starts = self._dataset(group, "order_starts", edges.shape, "i8")
        modes = self._dataset(group, "modes", (int(edges[-1]), 4), "i4")
        arrays = [self._dataset(group, name, (int(edges[-1]),), "c16") for name in names]
        if not np.array_equal(starts[:], edges):
            raise ValueError(f"{family}/order_starts does not suit the header's truncation")
        labels = _labels(counts)
        for m, rows in zip(orders, self._by_order(modes, edges), strict=True):
            if (rows[:, 0] != m).any() or (rows[:, 1:] != labels[len(labels) - len(rows) :]).any():
                raise ValueError(f"{family}/modes does not suit the header's truncation")
        for dataset in arrays:
            if not all(np.isfinite(values).all() for values in self._by_order(dataset, edges)):
                raise ValueError(f"{dataset.name[1:]} is not finite")

    def _dataset(self, group: Any, name: str, shape: tuple[int, ...], code: str) -> Any:
        """`code` is the start of NumPy's code for the type, without the byte order."""
        dataset = _member(group, name, h5py.Dataset)
        name, layout = dataset.name[1:], dataset.id.get_create_plist()
        if layout.get_layout() != h5py.h5d.CONTIGUOUS or layout.get_external_count():
            raise ValueError(f"{name} is not stored in one plain piece inside the file")
        if dataset.shape != shape or not dataset.dtype.str[1:].startswith(code):
            raise ValueError(
                f"{name} has the shape {dataset.shape} and the type {dataset.dtype.str[1:]}, where "
                f"{shape} and {code} belong"
            )
        size = math.prod(shape) * dataset.dtype.itemsize
        self.room -= size
        if self.room < 0 or dataset.id.get_storage_size() != size:
            raise ValueError(f"{name} declares more data than the file holds")
        return dataset

    def _by_order(self, dataset: Any, edges: Array) -> Iterator[Array]:
        sums = _integers(dataset, "checksums", (len(edges) - 1,))
        for rows, expected in zip(np.split(dataset[:], edges[1:-1]), sums, strict=True):
            if checksum(rows) != expected:
                raise DamagedCheckpoint(
                    f"{self.path} is damaged: {dataset.name[1:]} fails its checksum"
                )
            yield rows


def _member(group: Any, name: str, kind: type) -> Any:
    """A link is never followed: it could lead to another file."""
    label = f"{group.name}/{name}".lstrip("/")
    if not group.id.links.exists(name.encode()):
        raise ValueError(f"{label} is missing")
    if group.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
        raise ValueError(f"{label} is a link")
    if not isinstance(member := group[name], kind):
        raise ValueError(f"{label} is not a {kind.__name__.lower()}")
    return member


def _labels(counts: Array) -> Array:
    """The sorted (l, kind, n) of m = 0, from the counts [l, kind]. Other orders have its tail."""
    counts = counts.ravel()
    block = np.repeat(np.arange(len(counts)), counts)
    n = 1 + np.arange(len(block)) - (np.cumsum(counts) - counts)[block]
    return np.stack([block // 2, block % 2, n], axis=1)
