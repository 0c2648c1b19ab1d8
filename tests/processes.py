"""Starting real runs, for the tests that break them."""

import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from helpers import study

import relsim

#: Long enough to be interrupted well before its end, on a machine several times faster too.
LONG = study(name="long", estimators=["mle", "cdf_ls"], replications=400_000)
# The same command, but with a checkpoint as soon as there is something to save.
# Ctrl-C is turned on, since a process started in the background inherits it ignored.
EAGER = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
from relsim import cli
from relsim.study import checkpoint
checkpoint.INTERVAL_SECONDS = 0.2
cli.main()
"""


def csv_files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@cache
def unbroken():
    with TemporaryDirectory() as folder:
        relsim.run(LONG, out=folder)
        return csv_files(folder)


def start(folder, *flags, **options):
    """Runs LONG into `folder`/out."""
    path = folder / "long.yaml"
    path.write_text(yaml.safe_dump(LONG))
    line = [sys.executable, "-c", EAGER, "run", path, "--out", folder / "out", "--quiet", *flags]
    return subprocess.Popen(list(map(str, line)), stderr=subprocess.PIPE, text=True, **options)


def finish(process):
    """(exit status, standard error)."""
    error = process.communicate(timeout=300)[1]
    assert "Traceback" not in error, error
    return process.returncode, error


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def checkpoint_in(folder):
    return wait_for(lambda: next(folder.glob("out/checkpoint-*.bin"), None))
