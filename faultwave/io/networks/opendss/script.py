"""Feeds a script to OpenDSS's engine, without whatever could write a file, load a library or start a program.

No line reaches the engine as it was written. Each is split into words, its command, class and keys are spelt out and
checked, and a new line is made from those.
"""

from __future__ import annotations

import functools
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from faultwave import limits
from faultwave.errors import FaultwaveError, suggest
from faultwave.io.networks.opendss.syntax import Word, in_full, keyed, locate, statements, words
from faultwave.text.files import decode, read_bytes


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These only change or solve the circuit, whatever their arguments.
_COMMANDS = _names(
    """enable disable open close reset next sample init buildy calcvoltagebases setkvbase makebuslist reprocessbuses
    allocateloads capacity makeposseq reduce remove reconductor setloadandgenkv updatestorage cleanup finishtimestep
    _initsnap _solvenocontrol _samplecontrols _docontrolactions _solvedirect _solvepflow"""
)
_OPTIONS = _names(
    """hour sec year time frequency basefrequency defaultbasefrequency stepsize h number tolerance maxiterations
    miniterations maxcontroliter algorithm controlmode loadmodel loadmult genmult %growth defaultdaily defaultyearly
    loadshapeclass allocationfactors cfactors numallociterations pricesignal pricecurve voltagebases allowduplicates
    cktmodel earthmodel longlinecorrection neglectloady normvminpu normvmaxpu emergvminpu emergvmaxpu zonelock keeplist
    reduceoption keepload zmag"""
)
_BLOCKED = re.compile(r"trace|usermodel|userdata|shaft|dll|dynadata|memorymapping|path$|file$")
_DATA_FILES = _names("csvfile sngfile dblfile pqcsvfile")
# The first letters of each class's harmless actions. Others save a file.
_ACTIONS = {"loadshape": "n", "energymeter": "a", **dict.fromkeys(("relay", "recloser", "fuse", "swtcontrol"), "oct")}
_USER_MODELS = {"generator": "6", "pvsystem": "3", "storage": "3"}
_MODES = ("snapshot", "daily", "yearly", "dutycycle", "time")
_DUPLICATE, _UNSETTLED = 266, "Max Control Iterations"  # two of the engine's warnings, which it raises as errors
_NODE_STEPS = 2_000_000  # of one time series: a few seconds' work

_SKIPPED = "Skipped, as they do not define or solve the circuit"
_NO_LIBRARY = "No user-written library is loaded, so these follow OpenDSS's own models"


class Refusal(FaultwaveError):
    """An error that already names its file and line."""


class DssScript:
    def __init__(self, dss: Any) -> None:
        self.dss = dss
        self.notes: list[tuple[str, str]] = []
        self.mode: str | None = "snapshot"  # None in a mode that is not run
        self.stepped = False  # whether a time series has been run in this mode
        self._commands = [dss.Executive.Command(k + 1).lower() for k in range(dss.Executive.NumCommands())]
        self._options = [dss.Executive.Option(k + 1).lower() for k in range(dss.Executive.NumOptions())]
        self._classes = [name.lower() for name in dss.Basic.Classes()]
        self._variables: dict[str, str] = {}
        self._reading: list[Path] = []
        self._folder = Path()
        self._kind = self._label = ""  # the object that `more` goes on with
        self._editing = False  # whether the last command that the engine saw was about that object

    def run(self, path: Path, shown: str) -> None:
        """Feed a file, whose name in messages is `shown`."""
        text, doubt = decode(read_bytes(path, 8 * limits.CASE_BYTES))
        if doubt and any(not line.partition("!")[0].partition("//")[0].isascii() for _, line in statements(text)):
            self.notes.append((f"{path.name} {doubt.rstrip('.')}", ""))
        self._reading.append(path.resolve())
        self._folder = path.parent
        for number, line in statements(text):
            try:
                if given := words(line, self._variables):
                    self._do(given)
            except Refusal:
                raise
            except FaultwaveError as error:
                raise Refusal(f"{shown}, line {number}: {error}") from None
            except self.dss.DSSException as error:
                raise Refusal(f"{shown}, line {number}: {complaint(error)} Mend that line.") from None
        self._reading.pop()

    def _feed(self, command: str, given: list[Word]) -> None:
        self._editing = False
        try:
            self.dss.Text.Command(" ".join([command, *map(str, given)]))
        except self.dss.DSSException as error:
            if _UNSETTLED not in str(error):  # the last solution allows the controls more rounds
                raise

    def _do(self, given: list[Word]) -> None:
        first, *rest = given
        if first.key:  # as in Line.L1.length=2
            target, _, key = first.key.rpartition(".")
            if target:
                self._select(target)
            self._edit("edit", [first._replace(key=key), *rest])
            return
        command = in_full(first.value.lower(), self._commands)
        if command in ("new", "edit", "batchedit", "select"):
            self._select(rest[0].value if rest else "")
            if command != "select":
                self._edit(command, rest[1:])
        elif command in ("more", "m", "~"):
            self._edit("more" if self._editing else "edit", rest)
        elif command in ("redirect", "compile"):
            self._follow(rest[0].value if rest else "", stay=command == "compile")
        elif command == "cd":
            self._move(rest[0].value if rest else "")
        elif command == "var":
            self._variables |= {word.key: word.value for word in rest if word.key.startswith("@")}
        elif command in ("set", "solve"):
            self._set(rest)
            if command == "solve":
                self._solve()
        elif command in ("clear", "clearall"):
            self._feed("clear", [])
            self.mode, self.stepped, self._kind, self._label = "snapshot", False, "", ""
        elif command == "estimate":  # which also exports its result
            self._feed("allocateloads", [])
        elif command in _COMMANDS:
            self._feed(command, [word for word in rest if re.fullmatch(r"\w*", word.key)])
        elif command == "rephase":
            self.notes.append(("Rephase is skipped, since it writes a script. Redirect to that script instead", ""))
        elif command or first.value.lower().startswith("gis"):
            self.notes.append((_SKIPPED, command or first.value.lower()))
        elif first.value:
            word = first.value[:40]
            raise FaultwaveError(f'"{word}" is not an OpenDSS command. {suggest(word, self._commands)}')

    def _select(self, target: str) -> None:
        kind, label = target.split(".", 1) if "." in target else (self._kind, target)
        if not kind or not label:
            raise FaultwaveError("names no object. Give its class and its name, as in Line.L1.")
        if kind.lower() not in (*self._classes, "circuit"):
            raise FaultwaveError(f'OpenDSS has no class "{kind[:40]}". {suggest(kind, self._classes)}')
        self._kind, self._label, self._editing = kind.lower(), label, False

    def _edit(self, command: str, given: list[Word]) -> None:
        if not self._kind:
            raise FaultwaveError("sets a property before there is any object. Begin with New Circuit.NAME.")
        target = Word("", f"{self._kind}.{self._label}")
        if self._kind == "circuit":
            if command == "new" and self.dss.Basic.NumCircuits():
                self.notes.append(("The script defines one circuit after another, and the last is taken", ""))
                self._do([Word("", "clear")])
            self._kind, self._label = "vsource", "source"
            target = target if command == "new" else Word("", "vsource.source")
        if self._kind == "gicsource":  # it has no effect at the power frequency
            self.notes.append((_SKIPPED, "gicsource"))
            return
        names, safe = _properties(self._kind), []
        for word, known in keyed(given, names):
            if not known:
                what = f'no property "{word.key[:40]}"' if word.key else f'no property left for "{word.value[:40]}"'
                raise FaultwaveError(f"{target.value} has {what}. {suggest(word.key, names)}")
            if word.key in _DATA_FILES:
                safe.append(Word(word.key, str(self._file(word.value)), True))
            elif word.key == "action" and word.value[0].lower() not in _ACTIONS.get(self._kind, ""):
                self.notes.append((_SKIPPED, f"{self._kind} action={word.value[:20].lower()}"))
            elif word.key == "model" and word.value == _USER_MODELS.get(self._kind):
                self.notes.append((_NO_LIBRARY, target.value))
                safe.append(Word("model", "1"))
            elif not _BLOCKED.search(word.key):
                safe.append(self._with_file(word))
            elif word.key.endswith(("model", "dll")):
                self.notes.append((_NO_LIBRARY, target.value))
            else:
                self.notes.append((_SKIPPED, f"{self._kind} {word.key}"))
        try:
            self._feed(command, safe if command == "more" else [target, *safe])
        except self.dss.DSSException as error:
            if error.args[0] != _DUPLICATE:
                raise
            self.notes.append(("Defined twice, so the second definition edits the first", target.value))
            self._feed("edit", [target, *safe])
        self._editing = command in ("new", "more")

    def _with_file(self, word: Word) -> Word:
        """An array may be read from a file, as in mult=(file=day.csv column=2). The engine gets its whole path."""
        if "=" not in word.value or not re.match(r"\s*(file|sng|dbl)\w*\s*=", word.value, re.IGNORECASE):
            return word
        first, *rest = words(word.value, self._variables) or [Word("", "")]
        parts = [Word(first.key, str(self._file(first.value)), True), *rest]
        return Word(word.key, " ".join(map(str, parts)), True)

    def _file(self, written: str, *endings: str) -> Path:
        tried = [written + ending for ending in ("", *endings)]
        parts = re.split(r"[\\/]", written)
        if re.match(r"[A-Za-z]:|[\\/]", written):  # a path on its author's machine
            tried += ["/".join(parts[k:]) for k in range(1, len(parts))]
        for name in tried:
            if (path := locate(name, self._folder)) and path.is_file():
                if not name.startswith(written):
                    self.notes.append(("Not at the path that is written, and so taken from beside the script", name))
                return path
        raise FaultwaveError(f'there is no file "{written}" in {self._folder}. Put it there, or correct the name.')

    def _follow(self, written: str, stay: bool) -> None:
        path, folder = self._file(written, ".dss"), self._folder
        if path.resolve() in self._reading:
            raise FaultwaveError(f"leads back to {path.name}, which is still being read. Take out the circle.")
        if len(self._reading) >= 100:
            raise FaultwaveError("redirects are nested more than 100 deep. Redirect from one master file.")
        self.run(path, str(path))
        self._folder = path.parent if stay else folder

    def _move(self, written: str) -> None:
        if (folder := locate(written, self._folder)) and folder.is_dir():
            self._folder = folder
        else:
            self.notes.append(("No such folder, so files are still looked for beside the script", written))

    def _set(self, given: list[Word]) -> None:
        for word, known in keyed(given, self._options):
            if word.key == "mode":
                short = word.value.lower()
                self.mode, self.stepped = in_full(short[:2], _MODES), False
                if self.mode:
                    self._feed("set", [Word("mode", self.mode)])
                else:
                    self.notes.append(("Only load flows are run, and no solution in the mode", short[:20]))
            elif word.key == "datapath":
                self._move(word.value)
            elif word.key in ("class", "type"):
                self._select(f"{word.value}.{self._label or 'none'}")
            elif word.key in ("object", "element"):
                self._select(word.value)
            elif word.key not in _OPTIONS or not known:
                self.notes.append((_SKIPPED, f"set {word.key or word.value}"[:40]))
            elif self.mode or word.key not in ("frequency", "number", "stepsize", "h"):
                self._feed("set", [self._with_file(word)])

    def _solve(self) -> None:
        if self.mode is None:
            return
        solution = self.dss.Solution
        steps = 1 if self.mode == "snapshot" else solution.Number()
        most = max(_NODE_STEPS // max(self.dss.Circuit.NumNodes(), self.dss.Circuit.NumCktElements(), 100), 1)
        if steps > most:
            self.notes.append((f"Only the last {most:,} steps of a time series of {steps:,} are run", ""))
            solution.DblHour(solution.DblHour() + (steps - most) * solution.StepSize() / 3600)
            solution.Number(most)
        self._feed("solve", [])
        if steps > most:
            solution.Number(steps)
        self.stepped = self.mode != "snapshot"


@functools.cache
def _spare_engine() -> Any:
    import opendssdirect

    engine = opendssdirect.NewContext()
    engine.Text.Command("new circuit.probe")
    return engine


@functools.cache
def _properties(kind: str) -> list[str]:
    """A class's properties in order. The engine lists them only for an object, so one is made in a spare engine."""
    engine = _spare_engine()
    with suppress(engine.DSSException):  # a control complains that it has nothing to control
        engine.Text.Command(f"new {kind}.probe")
    return [name.lower() for name in engine.Element.AllPropertyNames()]


def complaint(error: Exception) -> str:
    """The engine's message on one line."""
    text = " ".join(str(error.args[-1]).split())[:300].rstrip(". ")
    return f'OpenDSS says "{text}".'
