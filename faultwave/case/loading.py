"""Reading a case from a file, or from among the bundled examples."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

from faultwave import limits
from faultwave.arguments import as_path, checked
from faultwave.case.case import Case
from faultwave.case.reading import parse_toml
from faultwave.errors import CaseError, FaultwaveError, suggest
from faultwave.text.files import PathLike, decode, read_bytes

_EXAMPLES = Path(__file__).parents[1] / "examples"


@checked
def example_names() -> list[str]:
    """The names of the bundled examples.

    Returns
    -------
    list of str
        In alphabetical order. `load_case` takes any of them.

    Examples
    --------
    >>> import faultwave
    >>> "line-to-line" in faultwave.example_names()
    True
    """
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def example_text(name: str) -> str:
    if name not in example_names():
        raise FaultwaveError(f"{name}: there is no such example. {suggest(name, example_names(), 30)}")
    return (_EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")


@checked
def load_case(source: PathLike) -> Case:
    """Read a case file, or the bundled example of that name.

    Parameters
    ----------
    source : str or path
        A TOML file, or one of `example_names()`. A file takes precedence over an example of the same name.

    Returns
    -------
    Case
        The checked case.

    Raises
    ------
    CaseError
        With all the problems that it finds in the file.

    Examples
    --------
    >>> import faultwave
    >>> case = faultwave.load_case("line-to-line")
    >>> case.faults["F"].phases
    'bc'
    """
    return load_amended(source, lambda data: data)


def load_amended(source: PathLike, amend: Callable[[dict[str, Any]], dict[str, Any]]) -> Case:
    """As `load_case`, with the file's data changed before it is checked."""
    path, name = as_path("source", source), str(source)

    def build(text: str) -> Case:
        return Case.from_dict(amend(parse_toml(text, name)), name)

    try:
        exists, is_folder = path.exists(), path.is_dir()
    except OSError as error:
        raise FaultwaveError(f"{name[:200]}: the file cannot be read: {error.strerror}. Check the path.") from None
    if name in example_names() and (is_folder or not exists):
        return build(example_text(name))
    if not exists:
        nearest = suggest(name, [*example_names(), *map(str, islice(path.parent.glob("*.toml"), 200))])
        advice = nearest if nearest.endswith("?") else "Check the path, or list the examples with `faultwave examples`."
        raise FaultwaveError(f"{name}: there is no such file or example. {advice}")
    text, warning_text = decode(read_bytes(path, limits.CASE_BYTES))
    if not warning_text:
        return build(text)
    try:
        return with_warning(build(text), f"the file {warning_text}")
    except CaseError as error:
        raise CaseError(name, [("", warning_text), *error.problems]) from None


def with_warning(case: Case, warning: str) -> Case:
    """Add a warning about a file's text to a case that has only just been built from it."""
    object.__setattr__(case, "_encoding_warnings", (*case._encoding_warnings, f"encoding: {warning}"))
    return case
