"""Which record each line of a channel map is for, when there is a record from each end."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from compare.judge.channel_map import map_channels
from faultwave import FaultwaveError, Waveforms
from faultwave.model.system import System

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
