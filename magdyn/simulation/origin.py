"""Where a restart comes from and where it goes on. This runs on the root rank."""

from __future__ import annotations

import logging
import shutil
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from magdyn.errors import InputError
from magdyn.problem.build import units_of
from magdyn.settings import config
from magdyn.settings.schema import Settings
from magdyn.spectral.zonal import Profile, sample
from magdyn.storage import legacy
from magdyn.storage.changes import (
    ALPHA_FUNCTION,
    Change,
    alpha_label,
    by_dotted_key,
    differences,
    leading_to,
)
from magdyn.storage.checkpoint import Checkpoint
from magdyn.storage.folder import TABLES, Folder, find_checkpoint, require_run, unused
from magdyn.storage.past_rows import PastRows
from magdyn.storage.text import writing

log = logging.getLogger(__name__)

Location = str | PathLike[str]
_ROUND_OFF = 1e-12


class Origin(NamedTuple):
    checkpoint: Checkpoint | None  # None for a run that was killed before its first
    home: Folder | None  # the run that the checkpoint belongs to
    folder: Folder  # where the run goes on
    damaged: list[Path]

    @classmethod
    def locate(cls, path: Path, output: Location | None, locks: ExitStack) -> Origin:
        """Only a run's newest state goes on in place. Any other branches into a new folder."""
        require_run(path)
        home = Folder(path) if path.is_dir() else Folder.around(path)
        if home is not None and _continues(home, path, output):
            locks.enter_context(home.locked())
            if not home.listing():
                return cls(None, home, home, [])
            checkpoint, damaged = (
                home.latest() if path.is_dir() else (Checkpoint.verified(path), [])
            )
            return cls(checkpoint, home, home, damaged)
        checkpoint = find_checkpoint(path)
        beside = home.path.resolve() if home else path.with_suffix("")
        branch = unused(beside.with_name(f"{beside.name}-from-t{checkpoint.header.time:g}"))
        folder = Folder(branch if output is None else Path(output))
        folder.require_unused()
        return cls(checkpoint, home, folder, [])

    @property
    def in_place(self) -> bool:
        return self.home == self.folder

    def tables(self, files: ExitStack) -> dict[str, PastRows]:
        """The rows that the run has written so far."""
        step = self.checkpoint.header.step if self.checkpoint else 0
        paths = {name: self.home.table(name) for name in TABLES} if self.home else {}
        return {name: PastRows(path, step, files) for name, path in paths.items() if path.exists()}

    def changes(self, stored: Settings, settings: Settings, alpha: Profile | None) -> list[Change]:
        """The changes that led to the checkpoint, and then those of this restart."""
        assert self.checkpoint is not None
        header = self.checkpoint.header
        old, new = (
            by_dotted_key(each.model_dump(exclude_none=True)) for each in (stored, settings)
        )
        if header.alpha is not None:
            old[ALPHA_FUNCTION] = new[ALPHA_FUNCTION] = alpha_label(header.alpha)
            if alpha is not None and settings.resolution.degree == stored.resolution.degree:
                samples = sample(alpha, stored.resolution.degree)
                if abs(samples - np.array(header.alpha)).max() > _ROUND_OFF * abs(samples).max():
                    new[ALPHA_FUNCTION] = alpha_label(samples.tolist())
        made = differences(old, new, header.step, header.time)
        if (epoch := settings.initial.epoch) is not None:
            before, after = (
                epoch + header.time * units_of(s).time_years for s in (stored, settings)
            )
            if before != after:
                log.warning(
                    "The unit of time has changed, so this state's date moves from %.1f to %.1f, "
                    "and its rates of change in years differ too",
                    *(before, after),
                )
        if self.home is None:  # no row is in the old units
            return [change for change in made if not change.is_of_units]
        if any(change.is_of_units for change in made):
            log.warning(
                "The rows of series.csv and gauss.csv up to t = %g keep their old units. magdyn "
                "converts them as it reads them, but other programs do not",
                header.time,
            )
        return leading_to(legacy.changes_of(self.home), old, header.step, header.time) + made

    def tidy(self, stored: Settings) -> None:
        """Put aside what going on in place would overwrite."""
        for damaged in self.damaged:
            self.folder.set_aside(damaged)
        with suppress(InputError):
            if not self.folder.config.exists() or config.load(self.folder.config) == stored:
                return
        aside = self.folder.superseded(self.folder.config)
        with writing(aside):
            shutil.copy(self.folder.config, aside)
        log.warning(
            "config.toml differs from the checkpoint's settings, which are the ones used: change "
            "them with --set. The file is kept as %s",
            aside,
        )


def _continues(home: Folder, path: Path, output: Location | None) -> bool:
    if output is not None and Path(output).resolve() != home.path.resolve():
        return False
    if path.is_dir():
        return bool(home.listing()) or (home.config.exists() and home.log.exists())
    return home.ends_with(path)
