"""What the importers know about an element is data, and does not depend on the wording of a note or a name."""

from pathlib import Path

import pytest

from faultwave.io.networks.branches import add_pi, add_shunt
from faultwave.io.networks.draft import Draft
from faultwave.io.networks.equivalents import merge_star_equivalents
from faultwave.io.networks.notes import ImportNotes, NoteTopic


def test_notes_are_found_withdrawn_and_listed_by_topic():
    notes = ImportNotes()
    for name in "ABCDEFGH":
        notes.add("No zero-sequence data", name, NoteTopic.GENERAL)
        notes.add("Unread", name, NoteTopic.UNREAD_DATA)
    notes.add("Assumed", "B", NoteTopic.ASSUMED_Z0)
    assert notes.names_under(NoteTopic.ASSUMED_Z0) == {"B"}
    notes.withdraw(["B"], NoteTopic.ASSUMED_Z0)
    general, unread = notes.sentences()
    assert "B" in general
    assert "H" not in general
    assert "H" in unread


@pytest.mark.parametrize(("branch", "merged"), [("L1", True), (None, False)])
def test_only_a_legs_own_shunt_becomes_part_of_a_transformer(branch, merged):
    draft = Draft(Path("n.m"), "50 Hz")
    draft.buses = dict.fromkeys(("1", "2", "3", "star"), 20.0)
    for bus, ohms in (("1", 0.8j), ("2", -0.08j), ("3", 0.4j)):
        add_pi(draft, f"L{bus}", bus, "star", ohms, None)
    add_shunt(draft, "L1 to", "star", -0.001j, -0.001j, branch)
    merge_star_equivalents(draft)
    assert ("star" not in draft.buses) == merged
    if merged:
        keys = draft.tables["transformers"]["Tstar"]  # 1 pu is 20² / 100 = 4 Ω
        assert [keys[key] for key in ("z1", "z1_hv_tv", "z1_lv_tv")] == ["j0.18 pu", "j0.3 pu", "j0.08 pu"]
        assert keys["zm1"] == "j250 pu"
        assert "z0" not in keys
