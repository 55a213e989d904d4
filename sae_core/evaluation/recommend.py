"""Which models suit the data that are loaded, and whether those data are too thin."""

from sae_core.errors import counted
from sae_core.models.method import Recommendation, RegressionSettings
from sae_core.models.registry import METHODS
from sae_core.regression.design import Terms
from sae_core.regression.screening import suggested_covariates
from sae_core.study.study import Study


def recommended_models(study: Study, terms: Terms | None = None) -> list[Recommendation]:
    """With the user's covariates, or else with those that a forward selection suggests."""
    terms = Terms(suggested_covariates(study)) if terms is None else terms
    found = []
    for method in METHODS.values():
        if method.unavailable(study) is None:
            for each in method.recommend(study, terms.covariates):
                settings = each.settings
                if isinstance(settings, RegressionSettings):
                    settings = settings.model_copy(update={"log": terms.only(settings.covariates).log})
                found.append(Recommendation(settings, each.reason))
    return found


def thin_data_warnings(study: Study) -> list[str]:
    direct, warnings = study.direct, []
    if len(direct) < 10:
        warnings.append(
            f"The survey covers only {counted(len(direct), 'area')}, too few to learn much about how "
            "areas differ. Use at most one covariate, and expect wide intervals."
        )
    unsampled = (study.survey_area_shares.sum(axis=0) == 0).mean()
    if unsampled > 0.25:
        warnings.append(f"{unsampled:.0%} of the areas have no respondents, so their estimates will rest on the model alone.")
    if study.is_proportion:
        size = direct["smoothed_size"]
        events = min(size @ direct["estimate"], size @ (1 - direct["estimate"]))
        if events < 50:
            warnings.append(f"The rarer answer was given by only about {events:.0f} effective respondents, too few to map.")
        if size.median() < 5:
            warnings.append(f"A typical sampled area has only {size.median():.1f} effective respondents.")
    return warnings
