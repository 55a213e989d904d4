"""Which models suit the data that are loaded, and whether those data are too thin."""

from collections.abc import Sequence

from sae_core.errors import counted
from sae_core.models.method import ModelSettings, Recommendation, RegressionSettings
from sae_core.models.registry import METHODS, fingerprint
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
                    settings = settings.model_copy(
                        update={"log": terms.only(settings.covariates).log}
                    )
                found.append(Recommendation(settings, each.reason))
    return found


def starting_terms(study: Study, chosen: Terms | None, models: Sequence[ModelSettings]) -> Terms:
    """The covariates for a new model: as chosen, else the last model's, else suggested ones."""
    used = [
        model.terms
        for model in models
        if isinstance(model, RegressionSettings) and model.covariates
    ]
    terms = chosen or (used[-1] if used else Terms(suggested_covariates(study)))
    return terms.only(list(study.covariates))


def unused_name(name: str, models: Sequence[ModelSettings]) -> str:
    taken = {model.name for model in models}
    return next(
        each
        for each in (name, *(f"{name} {n}" for n in range(2, len(taken) + 2)))
        if each not in taken
    )


def new_model(
    study: Study, method: str, terms: Terms, models: Sequence[ModelSettings]
) -> ModelSettings:
    """Sensible settings to start a model of this method from."""
    chosen = METHODS[method]
    suited = [
        each.settings for each in recommended_models(study, terms) if each.settings.method == method
    ]
    given = (
        {"covariates": terms.covariates, "log": terms.log}
        if issubclass(chosen.settings, RegressionSettings)
        else {}
    )
    settings = suited[0] if suited else chosen.settings(name=chosen.label, **given)
    return settings.model_copy(update={"name": unused_name(settings.name, models)})


def merged(models: Sequence[ModelSettings], added: Sequence[ModelSettings]) -> list[ModelSettings]:
    """The models, followed by those of `added` that are not already among them."""
    result = list(models)
    for model in added:
        if fingerprint(model) not in map(fingerprint, result):
            result.append(model.model_copy(update={"name": unused_name(model.name, result)}))
    return result


def thin_data_warnings(study: Study) -> list[str]:
    direct, warnings = study.direct, []
    if len(direct) < 10:
        warnings.append(
            f"The survey covers only {counted(len(direct), 'area')}, too few to learn much about "
            "how areas differ. Use at most one covariate, and expect wide intervals."
        )
    unsampled = (study.survey_area_shares.sum(axis=0) == 0).mean()
    if unsampled > 0.25:
        warnings.append(
            f"{unsampled:.0%} of the areas have no respondents, so their estimates will rest on "
            "the model alone."
        )
    if study.is_proportion:
        size = direct["smoothed_size"]
        events = min(size @ direct["estimate"], size @ (1 - direct["estimate"]))
        if events < 50:
            warnings.append(
                f"The rarer answer was given by only about {events:.0f} effective respondents, "
                "too few to map."
            )
        if size.median() < 5:
            warnings.append(
                f"A typical sampled area has only {size.median():.1f} effective respondents."
            )
    return warnings
