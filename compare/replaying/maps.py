"""Which record each line of a channel map is for, when there is a record from each end."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from compare.records.channel_map import ChannelMap, map_channels
from faultwave import FaultwaveError, Waveforms
from faultwave.network.system import System

_NUMBERED = re.compile(r"\s*(\d+)\s*:\s*(.+)")


def signal_of(channel: str) -> str:
    return channel[: channel.rfind(")") + 1].strip()


def shared_out(
    system: System, records: Sequence[Waveforms], tables: Sequence[Mapping[str, str]]
) -> list[dict[str, str]]:
    """A map for each record, from tables of which the later overrule the earlier.

    "2:V(B)" is for the second record. A line with no number goes to the record that has its channels. If several do,
    it goes by its bus: to the record that another line ties to that bus, or else to the first that has no bus yet.
    """
    buses = {f"V({bus})": bus for bus in system.buses}
    buses |= {name: bus for element in system.elements for bus, name in element.currents().items()}
    lines = []
    for name, source in (item for table in tables for item in table.items()):
        if numbered := _NUMBERED.fullmatch(name):
            if not 1 <= int(numbered[1]) <= len(records):
                raise FaultwaveError(
                    f"{name}={source}: there is no record {numbered[1]}. Give it, or correct the number."
                )
            name, able = numbered[2], [int(numbered[1]) - 1]
        else:
            able = _able(system, records, name, source)
        lines.append((name, source, buses.get(signal_of(name)), able))
    homes = {bus: able[0] for _, _, bus, able in lines if len(able) == 1}
    maps: list[dict[str, str]] = [{} for _ in records]
    for name, source, bus, able in lines:
        if homes.get(bus) not in able and len(able) > 1:
            homes[bus] = next((k for k in able if k not in homes.values()), -1)
            if homes[bus] < 0:
                raise FaultwaveError(
                    f'{name}={source}: could be in either record. Say which, as in "2:{name}={source}".'
                )
        own = maps[able[0] if len(able) == 1 else homes[bus]]
        own.pop(name, None)
        own[name] = source
    return maps


def mapped(system: System, records: Sequence[Waveforms], maps: Sequence[Mapping[str, str]]) -> list[list[ChannelMap]]:
    """Each record's channels. One that has none is told how a line of the map names its record."""
    mappings: list[list[ChannelMap]] = []
    for k, (record, table) in enumerate(zip(records, maps, strict=True)):
        try:
            mappings.append(map_channels(system, record, [table]))
        except FaultwaveError as error:
            if table or len(records) == 1:
                raise
            far = {name: source for name, source in _far_end(system, maps[0]) if _means(system, record, name, source)}
            if not far:
                raise FaultwaveError(str(error).replace("--map '", f"--map '{k + 1}:")) from None
            example = " ".join(f"--map '{k + 1}:{name}={source}'" for name, source in far.items())
            raise FaultwaveError(
                f"{record.origin or 'the record'}: no line of the map is for record {k + 1}. If it is from the line's "
                f"other end, add {example}."
            ) from None
    return mappings


def _far_end(system: System, table: Mapping[str, str]) -> list[tuple[str, str]]:
    """The lines of a map for a line's end, as they would be for its other end."""
    other: dict[str, str] = {}
    for line in system.lines:
        currents = line.currents()
        for near, far in (line.buses, line.buses[::-1]):
            if currents[near] in map(signal_of, table):
                other = {f"V({near})": f"V({far})", currents[near]: currents[far]} | other
    known = ((name, signal_of(name), source) for name, source in table.items())
    return [(name.replace(signal, other[signal]), source) for name, signal, source in known if signal in other]


def _means(system: System, record: Waveforms, name: str, source: str) -> bool:
    try:
        return bool(map_channels(system, record, [{name: source}]))
    except FaultwaveError:
        return False


def _able(system: System, records: Sequence[Waveforms], name: str, source: str) -> list[int]:
    """The records in which a line of a map means something."""
    able, problems = [], []
    for k, record in enumerate(records):
        try:
            if len(records) > 1:
                map_channels(system, record, [{name: source}])
            able.append(k)
        except FaultwaveError as error:
            problems.append(str(error))
    if not able:
        raise FaultwaveError("\n".join(problems))
    return able
