"""What each column of a table of fault levels holds, from its heading."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from faultwave.errors import FaultwaveError
from faultwave.io.tables.levels.words import UNITS, family_of, fault_named, faults_in, has, units_in, words_of
from faultwave.network.nameplates import MINIMUM

_BUS = "bus|buses|busbar|bar|node|terminal|station|substation|location|knoten|sammelschiene|barra|nudo|noeud"
_NAME = f"{_BUS}|name|busname|nodename|id|busid|nodeid|label|point|place|equipment"
_NUMBER = "no|nr|num|number|busnum|busno|index|idx"
_BUS_HEADING = re.compile(rf"(?:(?:{_NAME}|{_NUMBER}|fault|faulted|at|to|of|and|x|loc) ?)+")
_SYMBOL = "ik|ikss|isc|icc|if|ifault|sk|skss|ssc|scc|sc|mvasc|scmva|faults?|short circuit"
_CURRENT = f"{_SYMBOL}|i|currents?|levels?|mag|magnitude|sym|symm|symmetrical|rms|value|imax|imin"
_PEAK = "ip|peak|ipeak|crest"
_NOT_LEVELS = (
    ("an X/R ratio", "xr|x r|r x|x over r|ratio"),
    ("an angle", "ang|angle|an|deg|degrees?|phi|phii|arg|rad"),
    ("a peak", f"{_PEAK}|make|making|kappa"),
    ("an asymmetrical or DC current", r"asym\w*|iasym|ibasym|dc|idc"),
    ("a thermal current", "ith|thermal"),
    ("a real or imaginary part", "real|imag|imaginary|re|im"),
    ("an impedance", "[rxz]k?|[rxz]th|zsc|ohms?|impedance|resistance|reactance|thevenin"),
    (
        "a rating or a duty",
        "rating|rated|(?<!circuit )(?<!fault )capacity|capability|withstand|breaker|margin|limit|aic|percent",
    ),
    ("no fault current", "load|base|factor|mult|mf|time|distance|length|km|ft|miles?|contributions?|arcing|error|diff"),
    ("a voltage", "v[abc]?|u[abc]?|vm|volts?|voltage|prefault"),
)
_PARTS = (
    ("g", "3 i 0|3 io|ig|ie|ike|iksse|ires|residual|earth|ground|neutral"),
    ("0", "i 0|io|zero"),
    ("1", "i 1|pos|positive"),
    ("2", "i 2|neg|negative"),
    ("a", "ia|i?l 1"),
    ("b", "(?:i|e)?l 2"),
    ("c", "ic|(?:i|e)?l 3"),
)
_LATER = "ib|sb|break|breaking|int|interrupting|steady|sustained|transient|(?:[3-8]|30) cycles?"


@dataclass(frozen=True)
class Column:
    """`role` is level, bus, number, fault, phase, unit, kv, rf or xf; or nothing, and then `why` it is not used."""

    heading: str
    role: str = ""
    why: str = ""
    fault: str = ""  # a family or a kind
    part: str = ""  # a, b, c; g for 3 I0; 0, 1, 2 for a sequence; p for ip; nothing for the largest phase current
    unit: str = ""
    minimum: bool = False
    later: bool = False  # a breaking or steady current
    rank: int = 0  # among columns that give the same thing, the lowest is used
    maximum: bool = False

    def opposes(self, standard: str) -> bool:
        """Whether it is a maximum where the minimum is wanted, or else a minimum."""
        return self.maximum if standard == MINIMUM else self.minimum

    def unfitness(self, standard: str) -> int:
        """One that says neither is taken for a maximum, but serves for a minimum before one that says so."""
        return 2 if self.opposes(standard) else int(standard == MINIMUM and not self.minimum)

    def unused(self, why: str) -> Column:
        return Column(self.heading, why=why)


def names_a_bus(heading: str) -> bool:
    words = words_of(heading)
    return bool(_BUS_HEADING.fullmatch(words[:40])) and has(f"{_NAME}|{_NUMBER}", words)


def _phase_among(words: str, others: Sequence[str]) -> tuple[str, str]:
    """The phase that a lone letter names, and the other words. A is amperes, and Ib breaks, unless a sibling shows."""
    for match in re.finditer(r"\b(i?)([abc])\b", words):
        before, after = words[: match.start()], words[match.end() :]
        siblings = (f"{before}{match[1]}{other}{after}" for other in "abc" if other != match[2])
        if faults_in(before)[1].endswith("phase ") or any(sibling in others for sibling in siblings):
            return match[2], f"{before}i{after}"
    return "", words


def _bookkeeping(heading: str, words: str) -> Column | None:
    if names_a_bus(heading):
        return Column(heading, "number" if has(_NUMBER, words) else "bus", rank=0 if has(f"{_BUS}|name", words) else 1)
    for role, pattern in (
        ("fault", "(fault |sc |short circuit )?(type|kind)( of fault)?|faults?|faulttype|fehlerart"),
        ("phase", "(fault |faulted )?(phases?|phasing|ph)"),
        ("unit", "units?"),
        ("rf", "(rf|zf|r ?fault|fault (r|resistance|impedance))( ohms?)?"),
        ("xf", "(xf|x ?fault|fault (x|reactance))( ohms?)?"),
    ):
        if re.fullmatch(pattern, words):
            return Column(heading, role)
    if has("kv|kvll|basekv|baskv|kvbase", words):
        nominal = not has("prefault|pre|ln|l n|[uv][abc]|fault", words)
        return Column(heading, "kv") if nominal else Column(heading, why="a voltage")
    return None


def _beside_faults(others: Sequence[str]) -> bool:
    """Whether the columns are those of faults, with none for a line-to-ground fault."""
    named = {family_of(fault) for words in others for fault in faults_in(words)[0]}
    return bool(named) and "lg" not in named


def _level(heading: str, words: str, others: Sequence[str]) -> Column:
    if has("i 3", " · ".join(others)):  # I1 beside I3 is a fault, not a sequence
        words = re.sub(r"\bi ([12])\b", r"ik \1", words)
    joined = re.search(r"(?i)\b[abc] ?[-–] ?[abcg]\b", heading)  # as A-B and A-G are, which name faults
    phase, plain = ("", words) if joined else _phase_among(words, others)
    faults, rest = faults_in(plain)
    # Ike2E and Ik2EL3 name a fault and its current in one symbol.
    rest += " ig" if has("(ike|iksse|ikss e) 2 e", plain) else ""
    rest = re.sub("^", "l ", rest[2:]) if has("2 el", plain) and rest.startswith("· ") else rest
    part = phase or next((part for part, pattern in _PARTS if has(pattern, rest)), "")
    if not faults and re.fullmatch(r"(earth|ground)( \w+)?", rest) and _beside_faults(others):
        faults, part = ["lg"], ""
    units = units_in(plain) or (["A"] if has("a", rest) else [])
    if len(faults) > 1:
        return Column(heading, why="it names more than one fault")
    if not (faults or part or units or has(f"{_CURRENT}|{_LATER}", rest)):
        return Column(heading, why="not understood")
    minimum, later = has("min|minimum|imin|kmin", words), has(_LATER, rest)
    initial = has("ikss|skss|initial|subtransient|momentary|mom|first cycle", words)
    named = bool(faults or part) or has(_SYMBOL, words)
    power = bool(units) and UNITS[units[0]][0] != "A"
    rank = 16 * (not named) + 8 * minimum + 4 * later + 2 * power + (not initial)
    maximum = has("max|maximum|imax|kmax", words) and not minimum
    return Column(heading, "level", "", "".join(faults), part, "".join(units[:1]), minimum, later, rank, maximum)


def _peak(heading: str, words: str, others: Sequence[str]) -> Column | None:
    """The column as ip, if it is the first peak of the largest phase current."""
    plain = re.sub(
        rf"\b(?:{_PEAK})\b", "ik", re.sub(r"\b(?:asym\w*|make|making) | (?:asym\w*|make|making)\b", "", words)
    )
    if not has(_PEAK, words) or any(has(pattern, plain) for _, pattern in _NOT_LEVELS):
        return None
    column = _level(heading, plain, others)
    usable = column.role and not (column.part or column.later or column.unit.endswith("VA"))
    return replace(column, part="p") if usable else None


def read_heading(heading: str, others: Sequence[str], standard: str = "") -> Column:
    """`others` are the words of every heading in the table. Only a `standard` has a peak to judge one by."""
    words = words_of(heading)
    if not words:
        return Column(heading, why="it has no heading")
    if column := _bookkeeping(heading, words) or (_peak(heading, words, others) if standard else None):
        return column
    for why, pattern in _NOT_LEVELS:
        if has(pattern, words):
            return Column(heading, why=why)
    return _level(heading, words, others)


def as_stated(column: Column, meaning: str) -> Column:
    """The column as the user says it is. What they leave unsaid is kept from its heading."""
    words = words_of(meaning)
    if words in ("bus", "fault"):
        return Column(column.heading, words, rank=-1)
    if words == "ignore":
        return column.unused("as asked")
    said = _peak(column.heading, words, ()) or _level(column.heading, words, ["ia", "ib", "ic"])
    if said.role != "level" and words != "phase":
        raise FaultwaveError(
            f'"{meaning}" does not say what the column "{column.heading}" holds. Write bus, fault or ignore; or any of '
            'a fault, a unit and a current (phase, earth, Ia, Ib, Ic or peak), as in "ag kA" or "LLG earth".'
        )
    part = "" if has("phase", faults_in(words)[1]) and not said.part else said.part or column.part
    fault, unit = said.fault or column.fault, said.unit or column.unit
    return replace(column, role="level", why="", fault=fault, part=part, unit=unit, later=False, rank=-1)


def settled(columns: list[Column], body: Sequence[Sequence[str]], standard: str = "") -> list[Column]:
    """With one column for each job, chosen by the headings and by what stands below them."""
    columns = list(columns)

    def cells(k: int) -> list[str]:
        return [row[k] for row in body if k < len(row) and row[k]]

    def having(role: str) -> list[int]:
        return sorted((k for k, column in enumerate(columns) if column.role == role), key=lambda k: columns[k].rank)

    for k, column in enumerate(columns):
        if column.role and not cells(k):
            columns[k] = column.unused("it is empty")
        elif column.part == "p" and not standard:
            columns[k] = column.unused("a peak")
        elif column.role in ("fault", "phase") and not any(map(fault_named, cells(k)[:200])):
            numbers = column.role == "fault" and has("faults?", words_of(column.heading))
            numbers = numbers and all(columns[other].part == "p" for other in having("level"))
            columns[k] = Column(column.heading, "level") if numbers else column.unused("it names no fault")
        elif column.role == "level" and not any(re.search(r"\d|^inf|∞", cell) for cell in cells(k)):
            columns[k] = column.unused("it holds no numbers")
    by_heading = any(columns[k].fault for k in having("level"))
    if not having("fault") and not by_heading:
        for k in having("phase")[:1]:
            columns[k] = replace(columns[k], role="fault")
    if not having("bus") and not having("number") and columns and not columns[0].role and cells(0):
        columns[0] = Column(columns[0].heading, "bus", rank=2)
    if having("bus"):  # beside the names, a bare "No." only counts the rows
        for k in (k for k in having("number") if columns[k].rank and cells(k)[:3] == ["1", "2", "3"][: len(cells(k))]):
            columns[k] = columns[k].unused("it counts the rows")
    for role in ("number", "fault", "phase", "unit", "kv", "rf", "xf"):
        for k in having(role)[1:]:
            columns[k] = columns[k].unused(f'"{columns[having(role)[0]].heading}" is used')

    best: dict[tuple[str, str], Column] = {}
    for k in (k for k in having("level") if columns[k].part == "p" and not columns[k].fault):
        columns[k] = replace(columns[k], fault=_fault_of_peak(columns, k))
    for k in sorted(having("level"), key=lambda k: (columns[k].rank // 16, columns[k].unfitness(standard))):
        column = columns[k]
        # A fault with no name is taken for three-phase, unless each row names its own.
        fault = column.fault or ("" if having("fault") else "lllg")
        rivals = [
            one for (other, _), one in best.items() if other == fault and (one.part == "p") == (column.part == "p")
        ]
        outranking = (one for one in rivals if _outranks(one, column, standard))
        first = best.get((fault, column.part)) or next(outranking, None)
        nameless = by_heading and not column.fault and not having("fault") and column.rank >= 0
        if nameless and (column.rank >= 16 or column.part or any(family_of(one) == "lll" for one, _ in best)):
            columns[k] = column.unused("it names no fault")
        elif first is not None:
            what = "a later current" if column.later else "the same fault"
            if column.unfitness(standard) > first.unfitness(standard):
                what = "a minimum" if column.minimum else "a maximum" if column.maximum else "no minimum"
            columns[k] = column.unused(f'{what}, beside "{first.heading}"')
        else:
            best[fault, column.part] = column
    return columns


def _fault_of_peak(columns: Sequence[Column], k: int) -> str:
    """The table's only fault, or the one that this peak follows, as in "Ik3, ip, Ik1, ip". After "Ik3, Ik1", none."""
    faults = {one.fault for one in columns if one.role == "level" and one.part != "p"}
    before = (one for one in columns[: k + 1] if one.role == "level")
    runs = [list(run) for _, run in groupby(before, lambda one: one.part == "p")]
    if len(faults) > 1 and runs[0][0].part != "p":
        faults = {one.fault for one in runs[-2]}
    return faults.pop() if len(faults) == 1 else ""


def _outranks(first: Column, column: Column, standard: str) -> bool:
    """Whether another current of the same fault makes this the wrong extreme, a later value or a repeat in MVA."""
    power = column.unit.endswith("VA") and not first.unit.endswith("VA")
    unfit = column.unfitness(standard) > first.unfitness(standard)
    return column.rank >= 0 and (power or unfit or column.later > first.later)
