"""Status channels to and from rows of packed bits, which is how recorders store them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from faultwave.arrays import Array, frozen
from faultwave.io.records.samples import StatusChannel

# The text in place of a unit in a status channel's CSV heading, by the channel's normal state.
STATUS_UNITS = {False: "status", True: "status normally 1"}


def unpack_status(
    rows: Array, labels: Sequence[tuple[str, bool | None]], order: Literal["little", "big"]
) -> tuple[StatusChannel, ...]:
    """A channel for each name and normal state, from a row of bytes for each sample. Only the changes are unpacked."""
    if not len(rows) or not labels:
        return ()
    changed = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1
    flips = np.ascontiguousarray((rows[changed] ^ rows[changed - 1]).T)
    masks = [1 << (k % 8 if order == "little" else 7 - k % 8) for k in range(len(labels))]
    return tuple(
        StatusChannel(name, bool(rows[0, k // 8] & mask), frozen(changed[flips[k // 8] & mask != 0]), normal)
        for k, ((name, normal), mask) in enumerate(zip(labels, masks, strict=True))
    )


def pack_status(status: Sequence[StatusChannel], samples: int) -> Array:
    """A row of bytes for each sample, the first channel in the lowest bit."""
    flips = np.zeros((samples, (len(status) + 7) // 8), np.uint8)
    for k, channel in enumerate(status):
        toggles = np.asarray(channel.toggles, int)
        flips[toggles[toggles < samples], k // 8] ^= 1 << k % 8
        flips[:1, k // 8] ^= int(channel.first) << k % 8
    return np.bitwise_xor.accumulate(flips, axis=0)


def status_cells(rows: Array, count: int) -> list[str]:
    """Each packed row as text such as ",0,1,0". The text is built only for rows that differ from the row before."""
    changed = np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)])[: len(rows)]
    characters = np.full((changed.sum(), 2 * count), ord(","), np.uint8)
    characters[:, 1::2] = np.unpackbits(rows[changed], axis=1, count=count, bitorder="little") + ord("0")
    texts = [row.tobytes().decode() for row in characters]
    return [texts[k] for k in (np.cumsum(changed) - 1).tolist()]
