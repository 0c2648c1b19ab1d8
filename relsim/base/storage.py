"""Writing files so that a failure never leaves half of one."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from relsim.base.errors import InputError, RelsimError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def prepare_folder(folder: Path) -> None:
    """Make the folder and prove that it can be written to, before any work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"{folder}: cannot write to this folder ({cause}); choose another with --out"
        ) from None


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Replace a set of files together. None is touched until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    target = folder
    try:
        for name, content in contents.items():
            target = folder / name
            if target.is_dir():
                raise InputError(f"{target}: a folder has this name; move it away")
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = drafts[target] = target.with_name(f".{target.name}.part")
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        with _uninterrupted():
            for target, draft in drafts.items():
                draft.replace(target)
    except OSError as error:
        raise RelsimError(
            f"{target}: cannot write ({error.strerror}). Earlier files are intact; "
            "make room or mend the folder, then repeat the command"
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {s: signal.signal(s, lambda number, _: held.append(number)) for s in STOP_SIGNALS}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        if held:
            signal.raise_signal(held[0])
