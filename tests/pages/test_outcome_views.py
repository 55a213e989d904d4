"""What a page asks of the other outcomes."""

from types import SimpleNamespace
from unittest.mock import Mock

from pages.ui.outcome_views import other_outcomes


def test_the_first_map_does_not_wait_for_outcomes_that_have_no_models_yet():
    draft, outcome = Mock(**{"waiting.return_value": []}), object()
    assert other_outcomes(SimpleNamespace(busy=True, draft=draft), outcome) == (outcome,)
    draft.all_results.assert_not_called()
