"""Exit statuses, and the status for each kind of exception. Only a verdict may give 1."""

import errno
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from faultwave import FaultwaveError
from faultwave.errors import describe_bug

UNUSABLE = 2
BUG = 4
INTERRUPTED = 130
CLOSED_PIPE = 141
EXIT_STATUS = {"pass": 0, "fail": 1, "error": UNUSABLE, "inconclusive": 3}


class VerdictExit(SystemExit):
    """The exit of a command that gives a verdict, as distinct from an exit by a library."""


@contextmanager
def ending_tidily() -> Iterator[list[int]]:
    """Treat termination and hang-up as Ctrl-C, so that scratch files and worker processes are cleared away.

    Yields a list that receives the exit status for such a signal.
    """
    statuses: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        if not statuses:  # these signals often come twice, and the second would interrupt the tidying
            statuses.append(128 + number)
            raise KeyboardInterrupt

    # Only the main thread can handle signals, and one that is ignored, as under nohup, must stay so.
    in_main = threading.current_thread() is threading.main_thread()
    known = [number for number in signal.Signals if in_main and number.name in ("SIGTERM", "SIGHUP")]
    handled = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in handled:
        signal.signal(number, interrupt)
    try:
        yield statuses
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def explain(error: BaseException, doing: str) -> tuple[str, int]:
    """What to tell the user, and the exit status."""
    if isinstance(error, FaultwaveError):
        return str(error), UNUSABLE
    if isinstance(error, MemoryError):
        return (
            f"out of memory while {doing}. Use a shorter duration, a longer time step or fewer signals.",
            UNUSABLE,
        )
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EACCES, errno.ENAMETOOLONG):
        return f"{error.filename or 'the output'}: {error.strerror}. Choose another output location.", UNUSABLE
    return describe_bug(error, doing), BUG
