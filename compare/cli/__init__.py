"""The `faultwave` command. Each command imports what it needs when it runs, so that the quick ones stay quick."""

from __future__ import annotations

import gc
import os
import shlex
import sys
from typing import Annotated

import typer

from compare.cli import (
    analyze,
    convert,
    duty,
    examples,
    export,
    import_,
    plot,
    quick,
    replay,
    schema,
    simulate,
    solve,
    sweep,
    teach,
    validate,
    view,
)
from compare.cli.status import CLOSED_PIPE, INTERRUPTED, UNUSABLE, VerdictExit, ending_tidily, explain
from compare.cli.terminal import complain, prepare_streams
from faultwave import __version__
from faultwave.text.overwriting import guarding_files

app = typer.Typer(
    name="faultwave",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 pass, 1 fail, 2 invalid input, 3 inconclusive, 4 a bug in faultwave. "
    "Example: faultwave validate one-phase-open",
)
_COMMANDS = (
    validate, quick, solve, simulate, plot, view, analyze, replay, convert, export, import_, sweep, duty, teach,
    examples, schema,
)  # fmt: skip
for module in _COMMANDS:
    name = module.__name__.rpartition(".")[2]  # each holds a function of its own name
    command = getattr(module, name)
    # Without `short_help`, the list of commands would cut each description at the end of its line.
    app.command(name.rstrip("_"), short_help=(command.__doc__ or "").split("\n\n")[0])(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"faultwave {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    """Check short-circuit calculations against an EMT simulation, your own values and recorded waveforms."""


def main(arguments: list[str] | None = None) -> None:
    prepare_streams()
    gc.set_threshold(100_000)  # At Python's default, the cycle collector takes a tenth of a command's time.
    with ending_tidily() as signalled:
        try:
            status = _run(arguments)
        except OSError as error:  # standard error cannot be written either
            status = CLOSED_PIPE if isinstance(error, BrokenPipeError) else UNUSABLE
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream:
                stream.flush()
        except OSError:  # or Python would try again as it exits, and change the status
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(signalled[0] if signalled else status)


def _run(arguments: list[str] | None) -> int | str | None:
    """Run the command, and give its exit status."""
    try:
        try:
            with guarding_files():
                app(arguments, prog_name="faultwave")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except VerdictExit as stop:
        return stop.code
    except SystemExit as stop:
        if stop.code != 1:
            return stop.code
        # Typer and rich exit with 1 for a closed pipe, an EOFError, or a shell that they cannot complete for.
        cause = stop.__context__
        if isinstance(cause, typer.Abort):
            cause = cause.__cause__
        return _status_after(cause, arguments) if isinstance(cause, OSError | EOFError) else UNUSABLE
    except (Exception, KeyboardInterrupt) as error:
        return _status_after(error, arguments)
    return 0


def _status_after(error: BaseException, arguments: list[str] | None) -> int:
    """Say what went wrong, unless the user stopped the command."""
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    if isinstance(error, BrokenPipeError):
        return CLOSED_PIPE
    command = shlex.join(sys.argv[1:] if arguments is None else arguments)
    message, status = explain(error, f"running `faultwave {command}`")
    complain(message)
    return status
