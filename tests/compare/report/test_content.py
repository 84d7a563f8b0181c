"""The blocks that reports are made of."""

from compare.report.content import Bullets, case_remarks


def test_remarks_that_find_no_room_are_counted():
    listed = Bullets(["Assumed: x", "Warning: y", "And 1 more, which `faultwave solve` prints."])
    assert case_remarks(["x"], ["y", "z"], most=2) == [listed]
    assert case_remarks([], []) == []
