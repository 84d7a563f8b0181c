"""Networks from other programs. Their files are parsed, never run; only OpenDSS's need their own engine."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from faultwave import limits
from faultwave.arguments import as_path, checked, expect
from faultwave.case.case import Case, system_of
from faultwave.errors import CaseError, FaultwaveError, suggest
from faultwave.io.networks.fields import trouble
from faultwave.text.files import PathLike, decode, read_bytes

if TYPE_CHECKING:
    from faultwave.io.networks.draft import Draft

STUDIES = ("maximum", "minimum", "load-flow")


def read_network(path: PathLike, frequency: str | None, study: str | None) -> Draft:
    from faultwave.io.networks import matpower, matpower_text, power_grid_model
    from faultwave.io.networks.draft import Draft
    from faultwave.io.networks.finishing import finish
    from faultwave.io.networks.opendss import reader as opendss
    from faultwave.io.networks.pandapower import reader, tables

    origin, draft = str(path), Draft(as_path("path", path), frequency)
    text, doubt = decode(read_bytes(draft.path, 8 * limits.CASE_BYTES))
    if doubt:
        draft.note(f"The file {doubt.rstrip('.')}")
    if study is not None and study not in STUDIES:
        raise FaultwaveError(f'there is no study "{study}". {suggest(study, STUDIES)}')
    if opendss.looks_like(draft.path, text):
        if study not in (None, "load-flow"):
            raise FaultwaveError(f"{origin}: a script is always imported with its load flow. Leave the study out.")
        return opendss.read(draft.path, draft.frequency)
    try:
        data = json.loads(text) if text.lstrip().startswith("{") else None
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise FaultwaveError(f"{origin}: not valid JSON{where}; it may be cut short. Save it again.") from None
    try:
        if data is None and matpower_text.looks_like(text):
            matpower.read(text, draft)
        elif data is not None and (net := tables.contents(data, draft)):
            reader.PandapowerReader(net, draft).read()
        elif data is not None and ("node" in data or "is_batch" in data):
            power_grid_model.read(data, draft, study or "maximum")
            study = None
        else:
            raise FaultwaveError(
                f"{origin}: is not pandapower JSON, power-grid-model JSON or a MATPOWER .m case. Save it as one "
                "of those, or as an OpenDSS script."
            )
        draft.row, draft.reading = None, "the file"
        finish(draft)
    except FaultwaveError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        advice = "Mend it in the program that wrote the file."
        raise FaultwaveError(f"{origin}: {draft.reading} {trouble(error, draft.row)}. {advice}") from None
    if study not in (None, "load-flow"):
        raise FaultwaveError(f"{origin}: this format is always imported with its load flow. Leave the study out.")
    return draft


@checked
def import_case(path: PathLike, *, frequency: str | None = None, study: str | None = None) -> tuple[Case, list[str]]:
    """A case from another program's file, and what was assumed or left out.

    Parameters
    ----------
    path : str or path
        pandapower JSON, power-grid-model JSON or a MATPOWER .m file. It is parsed, never run. Or an OpenDSS script,
        which needs the extra `faultwave[opendss]`, and of which only what defines or solves the circuit is run.
    frequency : str, optional
        Such as "50 Hz", for the formats that state none.
    study : {"maximum", "minimum", "load-flow"}, optional
        For power-grid-model: one of its short-circuit conventions (by default "maximum"), or its loaded state.

    Returns
    -------
    case : Case
        The checked case.
    notes : list of str
        What was assumed or left out. If the file holds a solved load flow, the last says how far ours is from it.

    Examples
    --------
    >>> import json
    >>> from pathlib import Path
    >>> import faultwave
    >>> network = {"node": [{"id": 1, "u_rated": 10e3}], "source": [{"id": 2, "node": 1, "sk": 2e8}]}
    >>> _ = Path("grid.json").write_text(json.dumps(network))
    >>> case, notes = faultwave.import_case("grid.json", frequency="50 Hz")
    >>> case.buses
    {'1': '10 kV'}
    """
    expect("frequency", frequency, str | None, 'text such as "50 Hz"')
    expect("study", study, str | None, '"maximum", "minimum" or "load-flow"')
    draft = read_network(path, frequency, study)
    try:
        case = Case.from_toml(draft.to_toml(), str(path))
    except CaseError as error:
        raise CaseError(f"{path}, as imported", error.problems) from None
    notes, ours, theirs = draft.notes(), system_of(case).load_flow, draft.solution
    if ours and theirs and not theirs.faulted and all(len(phases) == 1 for phases in theirs.voltages.values()):
        notes.append(theirs.check(lambda bus, _: ours[bus]).text)
    return case, notes
