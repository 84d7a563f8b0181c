"""Reading text as people save it, and writing files so that a failure leaves the old one whole."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from faultwave.errors import FaultwaveError
from faultwave.text.overwriting import check_outputs, note_inputs, note_outputs

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    note_inputs(path)
    try:
        if path.is_dir():
            raise FaultwaveError(f"{path}: this is a folder, not a file. Give the path of a file.")
        # A pipe has no size, so the read is capped as well.
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                data = file.read(size + 1 if path.is_file() else limit + 1)
            if len(data) <= limit:
                return data
    except OSError as error:
        raise FaultwaveError(
            f"{path}: the file cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    raise FaultwaveError(f"{path}: the file is larger than the limit of {limit // 2**20} MiB for this kind of file.")


def decode(data: bytes) -> tuple[str, str]:
    """Text with plain newlines, from Unicode or the likeliest code page; and the warning that a guess needs."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head, warning = data[:200], ""
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            text, warning = (
                data.decode(encoding, "replace"),
                ("has invalid characters. Correct them, and save the file as UTF-8."),
            )
        else:
            from faultwave.text import code_pages

            encoding = code_pages.guess(data)
            text = data.decode(encoding, "replace")
            warning = code_pages.encoding_warning(text, encoding)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\x00"), warning


@contextmanager
def replacing(*targets: Path) -> Iterator[list[Path]]:
    """Yield a scratch path beside each target; they replace the targets only once all are written."""
    check_outputs(*targets)
    drafts = [target.parent / f".{os.urandom(6).hex()}{target.suffix}.part" for target in targets]
    try:
        for target in targets:
            if target.is_dir():
                raise FaultwaveError(f"{target}: this is a folder, not a file. Give the path of the file to write.")
            target.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
        note_outputs(*targets)
    except OSError as error:
        raise FaultwaveError(
            f"{targets[0]}: the file cannot be written: {error.strerror or error}. Check the permissions and the free "
            "disk space, or choose another folder."
        ) from None
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def write_files(contents: dict[Path, str | bytes]) -> None:
    with replacing(*contents) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
