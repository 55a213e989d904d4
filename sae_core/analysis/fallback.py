"""When every model of the automatic analysis fails its checks, simpler ones are tried in turn."""

from sae_core.analysis.outcomes import of_outcome, revised_for
from sae_core.analysis.run_cache import RunCache
from sae_core.analysis.settings import Analysis
from sae_core.evaluation.recommend import FALLBACKS, fallback
from sae_core.models.checks.gate import NO_EVENTS
from sae_core.models.method import ModelSettings, RegressionSettings
from sae_core.models.registry import fingerprint


def with_fallbacks(analysis: Analysis, cache: RunCache) -> Analysis:
    """With the next simpler model for each outcome that needs one; else the very same analysis."""
    for name in [outcome.name for outcome in analysis.outcomes] or [""]:
        one = of_outcome(analysis, name)
        if simpler := _next_to_try(one, cache.of_outcome(analysis, name)):
            models = [*one.models, simpler]
            analysis = revised_for(analysis, name, models=models, publish=one.publish)
    return analysis


def _next_to_try(analysis: Analysis, cache: RunCache) -> ModelSettings | None:
    models = [each for each in analysis.models if isinstance(each, RegressionSettings)]
    if not models or not all(each.recommended for each in models) or cache.unfitted(analysis):
        return None
    fits = [fit for fit in cache.fitted(analysis) if not fit.design_based]
    problems = [{check.id for check in fit.problems} for fit in fits]
    # No model can make up for a survey in which hardly anyone has the outcome.
    if not all(problems) or any(NO_EVENTS in each for each in problems):
        return None
    # Counts need no approximation that a thin survey could upset.
    start = min(models, key=lambda each: each.method == "fay-herriot")
    tried = {fingerprint(each) for each in models} | {each.name for each in analysis.models}
    candidates = (fallback(cache.study(analysis), start, name) for name in FALLBACKS)
    return next((m for m in candidates if m and not {m.name, fingerprint(m)} & tried), None)
