"""A command that is stopped by a signal takes its worker processes with it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

# The real command on one core. Its second row outlasts the test.
SCRIPT = """
import os, pathlib, time
from compare.cli import main

def check_batch(system, rows, *others):
    if rows[0].fault["phases"] == "bc":
        pathlib.Path("busy").touch()
        time.sleep(60)
    return [("pass", 0.0, "")]

if __name__ == "__main__":
    from compare.validation.sweep import rows
    rows.check_batch, os.sched_getaffinity = check_batch, lambda process: {0}
    main("sweep line-to-line --bus 3 --phases ag,bc --verify all --no-plot -o s.csv".split())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize(
    ("name", "send", "status"), [("SIGTERM", "kill", 143), ("SIGHUP", "killpg", 129), ("SIGKILL", "kill", -9)]
)
def test_the_workers_end_with_the_command(tmp_path, name, send, status):
    (tmp_path / "run.py").write_text(SCRIPT)
    progress, deadline = tmp_path / "s.csv.progress", time.monotonic() + 60
    command = [sys.executable, "run.py"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            while not ((tmp_path / "busy").exists() and progress.read_text()):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            getattr(os, send)(process.pid, getattr(signal, name))
            errors = process.communicate(timeout=20)[1]  # the pipe stays open for as long as any worker lives
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    assert (process.returncode, "Traceback" in errors, "Warning" in errors) == (status, False, False), errors
    assert progress.read_text().count('"pass"') == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["busy", "run.py", "s.csv", "s.csv.progress"]
