"""Showing a job's progress."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from relsim.base.steps import heard_by
from relsim.base.text import printable
from relsim.cli.output import complain
from relsim.study.engine import Watcher
from relsim.study.progress import Progress

_REFRESH_SECONDS = 0.15
# The total is fixed, as Rich forgets its speed whenever that changes.
_STEPS = 1_000_000


class _Notices(Watcher):
    def notify(self, message: str) -> None:
        complain(message)


class _Bar(_Notices):
    def __init__(self, name: str) -> None:
        from rich import progress
        from rich.console import Console

        # No refresh thread: workers are forked from this process.
        self.display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._name, self._due = name[:30], 0.0
        # It stands in until the run can say how much is left.
        self._waiting: progress.TaskID | None = self.display.add_task(self._name, total=None)

    def update(self, progress: Progress) -> None:
        if (now := time.monotonic()) < self._due:
            return
        done, expected = progress.work()
        if self._waiting is not None:
            self.display.remove_task(self._waiting)
            self._waiting = None
            self.display.add_task(self._name, total=_STEPS, completed=int(_STEPS * done / expected))
        self.display.update(
            self.display.task_ids[0], completed=_STEPS * done / expected, refresh=True
        )
        self._due = now + max(_REFRESH_SECONDS, 20 * (time.monotonic() - now))


@contextmanager
def watching(name: str, quiet: bool) -> Iterator[Watcher]:
    """A bar with the time left if a person is looking; notices in any case."""
    if quiet or not sys.stderr.isatty():
        yield _Notices()
        return
    bar = _Bar(name)
    with bar.display:
        yield bar


@contextmanager
def showing_steps(quiet: bool = False, is_ticking: bool = True) -> Iterator[None]:
    """For work of unknown length, if a person is looking: the step in hand, and the time so far."""
    if quiet or not sys.stderr.isatty():
        yield
        return
    from rich import progress
    from rich.console import Console

    display = progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=is_ticking,  # which takes a thread, and so is not for a job that forks
        transient=True,
        redirect_stdout=False,
    )
    task = display.add_task("reading", total=None)

    def listen(line: str) -> None:
        display.update(task, description=printable(line), refresh=True)

    with display, heard_by(listen):
        yield
