"""Write a checkpoint from all ranks: under a temporary name, read back, flushed, and renamed.

HDF5 can crash or deadlock after a write that fails, so it is kept from meeting one. The root lays
the file out through a Python object that hides faults from it. Before any collective write, every
byte of that file is reserved.
"""

import contextlib
import errno
import io
import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError, NotFinite, RunError
from magdyn.parallel.team import Team
from magdyn.spectral.space import Space
from magdyn.storage.checkpoint import (
    FORMAT,
    FORMAT_VERSION,
    SEAL_BYTES,
    Checkpoint,
    checksum,
    seal,
)
from magdyn.storage.checkpoint_header import Header
from magdyn.storage.text import draft_of, publish, temporary_draft, writing

PATIENCE = 20.0  # seconds that a rank whose collective write failed waits for the others
#: A collective write is taken to be stuck after so many seconds, and one more for each megabyte.
STUCK = 600.0
_LONGEST_FOR_MPI = 128  # bytes in a path; Open MPI adds to it in a buffer of 256
_DESCRIPTORS = Path("/proc/self/fd")

#: For each space, its named arrays of stored coefficients.
Contents = dict[Space, dict[str, Array]]


class _Piece(NamedTuple):
    """One rank's rows of a dataset that is sorted by m, and what all ranks know about it."""

    name: str
    rows: Array
    places: Array  # of this rank's orders among all
    edges: Array  # the first row of every order
    checksums: Array


def hdf5_is_parallel() -> bool:
    return bool(h5py.get_config().mpi)


def hdf5_version() -> str:
    return f"h5py {h5py.__version__}, HDF5 {h5py.version.hdf5_version}"


def describe_writing(team: Team) -> str:
    if team.size == 1:
        return "Checkpoints are written by the one rank"
    if hdf5_is_parallel():
        return "Checkpoints are written collectively through parallel HDF5 (mpio)"
    return "h5py is serial (no MPI support), so checkpoints are written through rank 0"


def write_checkpoint(team: Team, path: Path, header: Header, contents: Contents) -> None:
    """All ranks call this together, and all raise the same error if it fails."""
    with team.together():
        arrays = [values for named in contents.values() for values in named.values()]
        if not all(np.isfinite(values).all() for values in [*arrays, np.array(header.geostrophic)]):
            raise NotFinite("the state is not finite, so it was not written to a checkpoint")
    pieces = [piece for space in contents for piece in _pieces(team, space, contents[space])]
    draft = draft_of(path)

    def finish() -> None:
        try:
            Checkpoint.verified(draft, sealed=False)
        except InputError as error:
            raise RunError(f"cannot write {path}: it does not read back ({error})") from None
        with writing(path):
            with draft.open("r+b") as file:
                block = seal(file)
                file.seek(0)
                file.write(block)
            publish(draft, path)

    with temporary_draft(path) if team.is_root else contextlib.nullcontext():
        with _name_for_mpi(team, draft) as name:
            if name is None:
                _write_through_root(team, path, header, pieces)
            else:
                _write_collectively(team, path, name, header, pieces)
        team.on_root(finish)


@contextlib.contextmanager
def _name_for_mpi(team: Team, draft: Path) -> Iterator[Path | None]:
    """A name for the file that MPI-IO can take, or None if the root must do the writing.

    Open MPI overflows a buffer on a long path, and ROMIO takes all before a colon for the type of
    the file system. Such a file is reached through a descriptor of its folder.
    """
    if team.size == 1 or not hdf5_is_parallel():
        yield None
    elif len(os.fsencode(draft)) <= _LONGEST_FOR_MPI and ":" not in str(draft):
        yield draft
    elif not _DESCRIPTORS.is_dir():
        yield None
    else:
        with team.together(), writing(draft):
            folder = os.open(draft.parent, os.O_RDONLY)
        try:
            yield _DESCRIPTORS / str(folder) / draft.name
        finally:
            os.close(folder)


def _pieces(team: Team, space: Space, named: dict[str, Array]) -> list[_Piece]:
    everyone = space.truncation.orders
    places, order = np.searchsorted(everyone, space.orders), np.argsort(space.keys)
    counts = np.zeros(len(everyone), np.int64)
    counts[places] = [(space.m == m).sum() for m in space.orders]
    edges = np.append(0, np.cumsum(team.sum(counts)))
    modes = np.stack([space.m, space.l, space.kind, space.n], axis=1)
    pieces = []
    for name, values in {"modes": modes, **named}.items():
        rows, sums = values[order], np.zeros(len(everyone), np.int64)
        for place, part in zip(places, np.split(rows, np.cumsum(counts[places])), strict=False):
            sums[place] = checksum(part)
        pieces.append(_Piece(f"{space.family}/{name}", rows, places, edges, team.sum(sums)))
    return pieces


class _Draft(io.FileIO):
    """It keeps the first fault of a write for later, and tells HDF5 that all went well."""

    fault: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.fault:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.fault = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.fault = self.fault or error
        return size or 0


@contextlib.contextmanager
def _laid_out(path: Path, header: Header, pieces: list[_Piece]) -> Iterator[Any]:
    """The draft, with all but the pieces' rows, whose places are fixed."""
    text = json.dumps(asdict(header)).encode()
    with writing(path), _Draft(draft_of(path), "w+") as raw:
        # From version 1.8 on, HDF5 keeps checksums of its own structures.
        with h5py.File(raw, "w", libver=("v108", "v110"), userblock_size=SEAL_BYTES) as file:
            file.attrs.update(
                format=np.bytes_(FORMAT),
                format_version=FORMAT_VERSION,
                code_version=np.bytes_(header.code_version),
                time=header.time,
                step=header.step,
            )
            file.create_dataset("header", data=np.bytes_(text)).attrs["checksum"] = checksum(text)
            for name, rows, _, edges, checksums in pieces:
                early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                shape = edges[-1], *rows.shape[1:]
                dataset = file.create_dataset(name, shape, rows.dtype, dcpl=early)
                dataset.attrs["checksums"] = checksums
                if "order_starts" not in dataset.parent:
                    dataset.parent.create_dataset("order_starts", data=edges)
            yield file
        if raw.fault:
            raise raw.fault


def _write_rows(dataset: Any, piece: _Piece, transfer: Any = None) -> None:
    """One write per dataset. A rank with no rows still takes part, with an empty selection."""
    rows, trailing = piece.rows, piece.rows.shape[1:]
    on_disk = dataset.id.get_space()
    on_disk.select_none()
    for place in piece.places:
        first, last = piece.edges[place : place + 2]
        if last > first:
            start, count = (first, *[0] * len(trailing)), (last - first, *trailing)
            on_disk.select_hyperslab(start, count, op=h5py.h5s.SELECT_OR)
    in_memory = h5py.h5s.create_simple((max(len(rows), 1), *trailing))
    if not len(rows):
        rows = np.zeros((1, *trailing), rows.dtype)
        in_memory.select_none()
    if piece.edges[-1]:
        dataset.id.write(in_memory, on_disk, np.ascontiguousarray(rows), dxpl=transfer)


def _write_collectively(
    team: Team, path: Path, draft: Path, header: Header, pieces: list[_Piece]
) -> None:
    def reserve() -> int:
        with _laid_out(path, header, pieces):
            pass
        with writing(path), draft.open("r+b") as raw:
            size = raw.seek(0, os.SEEK_END)
            _allocate(raw.fileno(), size)
        return size

    size = team.on_root(reserve)
    with team.together(), writing(path), draft.open("r+b") as raw:  # each rank may have a limit
        os.pwrite(raw.fileno(), os.pread(raw.fileno(), 1, size - 1), size - 1)

    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    stuck = RunError(
        f"cannot write {path}: the ranks are stuck in parallel HDF5, as on a disk that is full or "
        "does not answer. Earlier output is intact: restart from it"
    )
    with team.deadline(STUCK + size / 1e6, stuck):
        with team.together(patience=PATIENCE), writing(path):
            file = h5py.File(draft, "r+", driver="mpio", comm=team.comm)
        try:
            for piece in pieces:
                with team.together(patience=PATIENCE), writing(path):
                    _write_rows(file[piece.name], piece, transfer)
        finally:
            with contextlib.suppress(OSError, RuntimeError):  # reading back will tell
                file.close()
    with team.together(), writing(path), draft.open("r+b") as raw:
        os.fsync(raw.fileno())  # every node's part reaches the disk before the rename


def _allocate(descriptor: int, size: int) -> None:
    """Not every system or file system can."""
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise


def _write_through_root(team: Team, path: Path, header: Header, pieces: list[_Piece]) -> None:
    with contextlib.ExitStack() as stack:
        with team.together():
            if team.is_root:
                file = stack.enter_context(_laid_out(path, header, pieces))
        for piece in pieces:
            for share in team.send_to_root(piece):
                _write_rows(file[piece.name], share)
        with team.together():
            stack.close()
