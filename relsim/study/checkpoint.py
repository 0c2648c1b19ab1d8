"""Saving a run's sums, so that the same command can go on from them.

A checkpoint is one line of JSON, the sums as little-endian doubles, and a SHA-256 of both.
"""

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from relsim.base.provenance import provenance
from relsim.base.spec import stable_hash
from relsim.base.storage import write_files
from relsim.study.plan import Study
from relsim.study.progress import Progress

INTERVAL_SECONDS = 2.0
_DIGEST = hashlib.sha256().digest_size


class Checkpoint:
    """The file is named after the study, so one study never overwrites another's progress."""

    def __init__(self, folder: Path, study: Study) -> None:
        self._study = study
        content = study.declaration() | {"name": None, "description": None}
        # NumPy does not promise the same random numbers from one version to the next.
        versions = {name: provenance()[name] for name in ("engine", "numpy")}
        # The order of a formula's parameters shapes the sums, and a mapping's hash ignores it.
        identity = {"study": f"{stable_hash([content, study.family.names]):032x}", **versions}
        self._header = json.dumps({"format": 1, **identity}).encode() + b"\n"
        self.path = folder / f"checkpoint-{stable_hash(identity) >> 80:012x}.bin"
        self._due = time.monotonic() + INTERVAL_SECONDS

    def restore(self, notify: Callable[[str], None]) -> Progress:
        """The saved progress, or none at all."""
        progress = Progress(self._study)
        if not self.path.is_file():
            if any(self.path.parent.glob("checkpoint-*.bin")):
                notify(
                    f"{self.path.parent} has a checkpoint of another study or version. "
                    "It is left alone, and this run starts from the beginning."
                )
            return progress
        parts = [part for tally in progress.tallies for part in tally.arrays().values()]
        if (sums := self._read(sum(part.size for part in parts))) is None:
            notify(f"The checkpoint {self.path} is damaged, so this run starts from the beginning.")
            return progress
        start = 0
        for part in parts:
            part[...] = sums[start : start + part.size].reshape(part.shape)
            start += part.size
        notify(f"Resuming from the checkpoint: {progress.replications:,} replications are done.")
        return progress

    def save(self, progress: Progress) -> None:
        started = time.monotonic()
        parts = (part for tally in progress.tallies for part in tally.arrays().values())
        content = self._header + b"".join(part.astype("<f8").tobytes() for part in parts)
        write_files(self.path.parent, {self.path.name: content + hashlib.sha256(content).digest()})
        # A huge study or a slow disk saves less often, so that saving stays a small share.
        now = time.monotonic()
        self._due = now + max(INTERVAL_SECONDS, 10 * (now - started))

    def save_if_due(self, progress: Progress) -> None:
        if time.monotonic() >= self._due:
            self.save(progress)

    def _read(self, size: int) -> np.ndarray | None:
        try:
            if self.path.stat().st_size != len(self._header) + 8 * size + _DIGEST:
                return None
            stored = self.path.read_bytes()
        except OSError:
            return None
        content, digest = stored[:-_DIGEST], stored[-_DIGEST:]
        if not content.startswith(self._header) or hashlib.sha256(content).digest() != digest:
            return None
        return np.frombuffer(content, "<f8", offset=len(self._header))
