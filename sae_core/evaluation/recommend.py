"""Which models suit the data that are loaded, and whether those data are too thin."""

from collections.abc import Sequence
from dataclasses import replace

from sae_core.errors import InputError, attempted, counted, some
from sae_core.models.method import ModelSettings, Recommendation, RegressionSettings
from sae_core.models.registry import METHODS, check_model, fingerprint
from sae_core.regression.candidates import left_out, region_column
from sae_core.regression.columns import Terms
from sae_core.section import Names, Section
from sae_core.study.small_populations import finite_sizes
from sae_core.study.study import Study

_AREAS_FOR_SPATIAL = 20  # fewer cannot show whether neighbors are alike
_ENOUGH_TO_SMOOTH = 100
"""Degrees of freedom within areas. With fewer, the weights' slope is too rough to lean on."""
_KNOWN_OUTSIDE = 0.8  # share of the counties there; filling more gaps would blur a covariate
_FEWEST_AREAS = 10  # to learn a variance between areas
_MANY_UNSAMPLED = 0.25  # share of the areas, from which the map visibly rests on the model
_FEWEST_EVENTS = 50  # with fewer, even the overall rate has a CV of 14% or more
_MANY_DOMAINS = 10_000  # from so many, the data decide how far a trend is like its two rivals
_TINY_SAMPLE = 5  # effective respondents, who say next to nothing of their area


FALLBACKS = {
    "Simpler model": "has straight-line effects and takes the survey's weights as they are",
    "Simplest model": "has no covariates, and learns only from the respondents in these areas",
}
"""What is tried, in turn, if every recommended model fails its checks."""


class AutomaticSection(Section):
    covariates: Names | None = None
    """Just these, whatever other columns there are. By default, every candidate."""
    include: Names = ()
    """Columns to use even though they would be left out."""
    exclude: Names = ()
    log: Names = ()
    population_size: bool = True
    demographics: bool = True
    """With built-in counties and no margins, add the built-in ones."""
    learn_from_outside: bool = True


def automatic_terms(
    study: Study, section: AutomaticSection, outcome_names: tuple[str, ...] = ()
) -> Terms:
    """Every candidate, as the section overrules them."""
    frame = study.frame.covariates_by_domain
    picked, include, exclude, log = (
        Terms(names).resolved(frame).covariates
        for names in (section.covariates or (), section.include, section.exclude, section.log)
    )
    if both := set(include) & set(exclude):
        raise InputError(f"{some(both)} is in both 'include' and 'exclude'.", where="[automatic]")
    if section.covariates is None:
        picked = tuple(frame.columns.difference(list(left_out(study, outcome_names))))
    wanted = {*picked, *include} - set(exclude)
    covariates = tuple(str(name) for name in frame if name in wanted)
    return Terms(covariates, log, population_size=section.population_size).only(covariates)


def _can_learn_from_outside(study: Study, settings: RegressionSettings) -> bool:
    """The user's own covariates may be known only inside the areas."""
    if study.wider is None:
        return False
    covariates = study.wider.frame.covariates_by_domain
    outside = study.wider.domains["area"].isin(study.wider.frame.outside).to_numpy()
    known = covariates.reindex(columns=list(settings.covariates))[outside].notna().mean()
    return bool((known >= _KNOWN_OUTSIDE).all())


def _completed(
    study: Study, recommended: Recommendation, terms: Terms, from_outside: bool = True
) -> ModelSettings:
    """With the settings that are off for a model that a file names, wherever they would act."""
    settings = recommended.settings
    if not isinstance(settings, RegressionSettings):
        return settings
    has_covariates, is_full = bool(settings.covariates), not recommended.plain
    has_neighbors = study.frame.neighbors is not None and study.frame.neighbors.nnz > 0
    has_weights = study.sample.survey is not None and study.sample.is_weighted
    within_df = (study.sample.direct["n"] - 1).sum()
    within = region_column(study)
    if from_outside := from_outside and _can_learn_from_outside(study, settings):
        assert study.wider is not None
        # However few the states are, another's level must not pass for this one's.
        states = study.wider.frame.regions("state")[study.wider.is_surveyed]
        within = "state" if states.nunique() > 1 else within
    is_by_metro = study.frame.are_counties and study.link.nests and not study.link.is_identity
    wanted = {
        "learn_from_outside": from_outside,
        "county_priors": is_by_metro and has_covariates,
        # The county priors would shrink an outside measure of the outcome like any covariate.
        "keep": is_by_metro and terms.only(settings.covariates).keep,
        "log": terms.only(settings.covariates).log,
        "select": has_covariates and "shrink",
        "prepare_covariates": has_covariates,
        "curvature": has_covariates and is_full,
        "variance_by_size": is_full,
        "spatial": is_full and has_neighbors and study.sample.area_count >= _AREAS_FOR_SPATIAL,
        "within": within,
        "smooth_variances": study.sample.variance_given,
        "smooth_weights": has_weights
        and within_df >= _ENOUGH_TO_SMOOTH
        and settings.can_smooth_weights,
        "finite_population": bool((finite_sizes(study, True) != finite_sizes(study, False)).any()),
    }
    fields = type(settings).model_fields
    changes: dict[str, object] = {
        key: value for key, value in wanted.items() if value and key in fields
    }
    if has_covariates:
        changes["population_size"] = terms.population_size
    return settings.model_copy(update=changes)


def recommended_models(
    study: Study, terms: Terms, from_outside: bool = True
) -> list[Recommendation]:
    """Only models that suit the study. If no model does, the first one's reason is raised."""
    recommended, refusals = [], []
    for method in (method for method in METHODS.values() if not method.unavailable(study)):
        for each in method.recommend(study, terms.covariates):
            settings = _completed(study, each, terms, from_outside)
            try:
                check_model(study, settings)
                recommended.append(replace(each, settings=settings))
            except InputError as error:
                refusals.append(error)
    modeled = [each for each in recommended if isinstance(each.settings, RegressionSettings)]
    if refusals and not modeled and terms.covariates:
        raise refusals[0]
    if any(not each.last_resort for each in modeled):
        recommended = [each for each in recommended if not each.last_resort]
    has_trend = study.frame.period_count > 1 and any(
        isinstance(each.settings, RegressionSettings) and each.settings.over_time == "trend"
        for each in modeled
    )
    return _over_time(recommended, is_large(study)) if has_trend else recommended


def is_large(study: Study) -> bool:
    """Whether it is such as all US counties over years, which gets fewer fits."""
    return study.frame.period_count > 1 and len(study.domains) >= _MANY_DOMAINS


def _over_time(recommended: list[Recommendation], only_trends: bool) -> list[Recommendation]:
    """Named as trends, and with the first in the two forms that a trend has to beat."""

    def changed(each: Recommendation, **changes: str) -> Recommendation:
        return replace(each, settings=each.settings.model_copy(update=changes))

    models = [each for each in recommended if isinstance(each.settings, RegressionSettings)]
    forms = {
        "separate": ("Each year alone", "In case areas change too erratically to have trends."),
        "pooled": ("Years pooled", "In case all areas change alike."),
    }
    return [
        changed(each, name=f"{each.settings.name} trend") if each in models else each
        for each in recommended
    ] + [
        replace(changed(models[0], name=name, over_time=kind), reason=reason)
        for kind, (name, reason) in forms.items()
        if not only_trends
    ]


def fallback(study: Study, model: RegressionSettings, name: str) -> ModelSettings | None:
    """The model simplified as `FALLBACKS` says, if it then suits the study."""
    dropped = {"smooth_weights", "curvature", "spatial", "interactions"}
    if name != next(iter(FALLBACKS)):
        dropped |= {"covariates", "log", "categorical", "keep", "select", "prepare_covariates"}
        dropped |= {"learn_from_outside", "within", "population_size"}
        dropped |= set() if study.frame.groups else {"individual"}
    kept = {key: value for key, value in model if key not in dropped}
    simpler = type(model).model_validate(kept | {"name": name})
    return None if attempted(lambda: check_model(study, simpler)) else simpler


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
    given = (
        {"covariates": terms.covariates} if issubclass(chosen.settings, RegressionSettings) else {}
    )
    bare = Recommendation(chosen.settings(name=chosen.label, **given), "", plain=True)
    settings = _completed(study, [*chosen.recommend(study, terms.covariates), bare][0], terms)
    return settings.model_copy(update={"name": unused_name(settings.name, models)})


def merged(models: Sequence[ModelSettings], added: Sequence[ModelSettings]) -> list[ModelSettings]:
    """The user's own models, then the recommended ones that are not already among them."""
    result = [model for model in models if not model.recommended]
    for model in added:
        if fingerprint(model) not in map(fingerprint, result):
            is_taken = model.name in [each.name for each in result]
            name = unused_name(model.name + (" (recommended)" if is_taken else ""), result)
            result.append(model.model_copy(update={"name": name, "recommended": True}))
    return result


def thin_data_warnings(study: Study) -> list[str]:
    direct, warnings = study.sample.direct, []
    if (study.wider or study).sample.area_count < _FEWEST_AREAS:
        warnings.append(
            f"There are data for only {counted(study.sample.area_count, *study.survey_nouns)}, too "
            "few to learn much about how they differ. Expect wide intervals."
        )
    unsampled = (~study.is_ever_surveyed).mean()
    if unsampled > _MANY_UNSAMPLED:
        warnings.append(
            f"{unsampled:.0%} of the {study.frame.nouns.many} have no "
            f"{study.family.evidence_name}, so their estimates will rest on the model alone."
        )
    size = direct["smoothed_size"]
    if study.sample.events:
        if study.sample.events.filled.sum() < _FEWEST_EVENTS:
            warnings.append(f"There are under {_FEWEST_EVENTS} events in all, too few to map.")
    elif (events := study.family.rarer_events(direct["estimate"], size)) is not None:
        if events < _FEWEST_EVENTS:
            warnings.append(
                f"The rarer answer was given by only about {events:.0f} effective respondents, "
                "too few to map."
            )
        if size.median() < _TINY_SAMPLE:
            warnings.append(
                f"A typical {study.survey_nouns.one} with data has only {size.median():.1f} "
                "effective respondents."
            )
    return warnings
