"""The ranks that work on one problem, and their collective operations."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np

from magdyn.arrays import Array
from magdyn.errors import InputError, MagdynError
from magdyn.parallel import launcher

T = TypeVar("T")

_starting = threading.Lock()
_TAG = 32741  # a script's own messages may share the communicator


class Team:
    """An MPI communicator or, by default, one process that never starts MPI."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        if comm is not None:
            launcher.restore_environment()

    @classmethod
    def world(cls) -> Team:
        """All the ranks that the launcher started, unless they are independent tasks."""
        if launcher.is_independent():
            return cls()
        from mpi4py import MPI

        with _starting:
            if not MPI.Is_initialized():
                MPI.Init()
        return cls(MPI.COMM_WORLD)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, values: Any) -> Array:
        return self._combine(np.add, values)

    def max(self, values: Any) -> Array:
        return self._combine(np.maximum, values)

    def _combine(self, operation: np.ufunc, values: Any) -> Array:
        """By recursive doubling, with room for two copies.

        MPI's own reductions may depend on which ranks share a node. This gives the same bits on
        every rank, and in every job of the same size.
        """
        total = np.array(values, order="C")
        if self.size == 1:
            return total
        comm, rank, other = self.comm, self.rank, np.empty_like(total)
        paired = 1 << self.size.bit_length() - 1  # the ranks beyond these each have a deputy
        if rank >= paired:
            comm.Sendrecv(total, rank - paired, _TAG, other, rank - paired, _TAG)
            return other
        if is_deputy := rank + paired < self.size:
            comm.Recv(other, rank + paired, _TAG)
            operation(total, other, out=total)
        for bit in range(paired.bit_length() - 1):
            partner = rank ^ 1 << bit
            comm.Sendrecv(total, partner, _TAG, other, partner, _TAG)
            operation(total, other, out=total)
        if is_deputy:
            comm.Send(total, rank + paired, _TAG)
        return total

    def all_to_all(self, sent: Sequence[Any], received: Sequence[Any]) -> None:
        """Several exchanges, each given as for MPI's Alltoallv, which all travel at once."""
        if self.size > 1:
            for request in list(map(self.comm.Ialltoallv, sent, received)):
                request.Wait()

    def dot(self, a: Array, b: Array) -> float:
        """The real inner product of two distributed vectors."""
        return float(self.sum(np.vdot(a, b).real))

    def norm(self, a: Array) -> float:
        return math.sqrt(self.dot(a, a))

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def send_to_root(self, value: T) -> list[T]:
        """Every rank's value on the root, and an empty list elsewhere."""
        return [value] if self.size == 1 else self.comm.gather(value) or []

    def broadcast(self, value: T, source: int = 0) -> T:
        return value if self.size == 1 else self.comm.bcast(value, source)

    def require_same(self, **arguments: Any) -> None:
        """Refuse a collective call whose arguments differ between ranks."""
        first = self.broadcast(arguments)
        with self.together():
            for name, value in arguments.items():
                if value != first[name] and repr(value) != repr(first[name]):  # NaN is not NaN
                    raise InputError(
                        f"ranks 0 and {self.rank} differ in their {name}, but all the ranks work "
                        "on one run. For separate runs from Python, pass each group's communicator "
                        f"as comm=. {launcher.FARM_HINT}"
                    )

    @contextmanager
    def together(self, patience: float | None = None) -> Iterator[None]:
        """Raise on all ranks a MagdynError that any of them meets in a block.

        If the block has messages in it, the others may be stuck there. A rank that has failed then
        waits for them only `patience` seconds.
        """
        mine: Any = None
        try:
            yield
        except MagdynError as error:
            mine = error
        with self.deadline(patience, mine) if patience and mine else nullcontext():
            first = self.size - int(self.max(self.size - self.rank if mine else 0))
        if first < self.size:
            raise self.broadcast(mine, first)

    @contextmanager
    def deadline(self, seconds: float, error: MagdynError) -> Iterator[None]:
        """End the job with this error if a block takes longer: its ranks are then stuck.

        The lowest rank goes first, so that one says it. Time in which a job is suspended is free.
        """
        done, ticks = threading.Event(), round(10 * seconds * (1 + self.rank / self.size))

        def watch() -> None:
            if not any(done.wait(0.1) for _ in range(ticks)):
                print(f"magdyn: error: {error}", file=sys.stderr, flush=True)
                os._exit(1)

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()

    def on_root(self, job: Callable[[], T]) -> T:
        """Run a job on the root alone, and share its result or its MagdynError."""
        result: Any = None
        with self.together():
            if self.is_root:
                result = job()
        shared = self.broadcast(result)
        return result if self.is_root else shared

    def abort(self, status: int) -> None:
        """End every rank, after a fault that the others know nothing of."""
        self.comm.Abort(status)
