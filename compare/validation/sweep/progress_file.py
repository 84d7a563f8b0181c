"""The checkpoint file from which an interrupted check of a sweep resumes.

Each row is a line of JSON: [key, verdict, error, reason]. The key is a hash of the version, the settings, the case and
the fault. Existing files rely on the form of both the keys and the lines.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from faultwave import FaultwaveError, __version__
from faultwave.network.system import Settings
from phasor import Sweep

RowResult = tuple[str, float, str]  # verdict, worst error, reason


def row_keys(sweep: Sweep, settings: Settings, rows: list[int]) -> dict[int, str]:
    """A hash of all that each row's result depends on."""
    # A row is linear, and the keys of a released progress file must stay the same.
    released = re.sub(r", approximation_tolerance=[^)]*", "", str(settings))
    seed = hashlib.sha256(f"{__version__} {released} {sweep.case.to_toml()}{sweep.standard}".encode()).hexdigest()
    return {row: hashlib.sha256(f"{seed} {sweep.fault(row)}".encode()).hexdigest()[:24] for row in rows}


@contextmanager
def open_progress(path: Path | None) -> Iterator[tuple[dict[str, RowResult], Callable[[str, RowResult], None]]]:
    """The results of earlier runs by key, and a function that adds one."""
    if path is None:
        yield {}, lambda key, result: None
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "a+", encoding="utf-8", errors="replace") as file:
            file.seek(0)
            earlier = {}
            for line in file:
                with suppress(ValueError, TypeError):  # a line that the interruption cut off
                    key, verdict, worst, reason = json.loads(line)
                    earlier[key] = verdict, worst, reason
            yield earlier, lambda key, result: print("\n" + json.dumps([key, *result]), end="", file=file, flush=True)
    except OSError as error:
        message = (
            f"{path}: the progress file cannot be written: {error.strerror}. Free some disk space, or choose another "
            "folder."
        )
        raise FaultwaveError(message) from None
