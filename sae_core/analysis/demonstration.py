"""An example as the dashboard opens it: with a rival for its model, and ranked."""

from sae_core.analysis.analysis_file import read_analysis
from sae_core.analysis.examples import EXAMPLES, example_path
from sae_core.analysis.settings import Analysis, model_settings


def ranked_example(name: str) -> Analysis:
    analysis, outcome = read_analysis(example_path(name)), EXAMPLES[name].outcome
    if not analysis.models:
        return analysis
    models, last = list(analysis.models), analysis.models[-1]
    if analysis.crosswalk:
        models.append(last.model_copy(update={"name": "No covariates", "covariates": ()}))
    elif len(models) < 2:
        models.insert(0, model_settings({"name": "Direct", "method": "direct"}))
    outcomes = [{"name": outcome}] if outcome else analysis.outcomes
    return analysis.revised(models=models, outcomes=outcomes, compare={"folds": 3})
