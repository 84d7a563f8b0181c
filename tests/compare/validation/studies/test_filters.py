"""The relay filters on a case's own current."""

import pytest

import compare
import faultwave
from compare.validation.studies.filters import filter_responses


def test_the_chosen_filter_changes_the_settling_but_not_the_verdict():
    case = faultwave.load_case("glover-7-1")
    plain, cosine = (compare.validate(case, estimator=name) for name in ("full-cycle", "cosine"))
    assert cosine.stages[1].transients[0].settling_time < plain.stages[1].transients[0].settling_time / 2
    assert cosine.stages[1].worst_error == plain.stages[1].worst_error
    first = filter_responses(*plain.first_change)[0]
    assert first.settling / 60 == pytest.approx(plain.stages[1].transients[0].settling_time, abs=1e-4)
