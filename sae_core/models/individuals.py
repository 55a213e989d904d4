"""Respondents' demographics, and the population table that goes with them."""

from collections.abc import Sequence

from sae_core.errors import InputError, suggestion
from sae_core.population.raking import CellCounts, raked_population, survey_seed
from sae_core.reading import cells
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

_POPULATIONS: Cache[tuple[tuple[str, ...], bytes], CellCounts] = Cache("raked populations", 12)


def individual_variables(study: Study, names: Sequence[str]) -> tuple[str, ...]:
    """The names as the margins spell them. Each must be in the survey and in a margin."""
    known = {cells.header_key(name): name for name in study.individual_variables}
    for name in names:
        if cells.header_key(name) not in known:
            in_margins = cells.header_key(name) in map(
                cells.header_key, study.population.categories
            )
            problem = "The survey has no column" if in_margins else "No margin counts people by"
            raise InputError(
                f"{problem} '{name}'.",
                hint=suggestion(name, known.values()) or "Add a [[margins]] table with it in 'by'.",
            )
    return tuple(dict.fromkeys(known[cells.header_key(name)] for name in names))


def joint_population(study: Study, names: tuple[str, ...], from_survey: bool) -> CellCounts:
    """Each area's people by every combination of the variables.

    Respondents count whether or not they answered, so that outcomes as well as fits can share it.
    """
    assert study.sample.survey is not None
    placed = study.sample.survey.respondents["area"].notna()
    variables, seed = study.sample.survey.variables.loc[placed, list(names)], None
    if from_survey and names and variables.notna().all(axis=1).any():
        seed = survey_seed(variables, study.sample.survey.respondents["weight"][placed].to_numpy())
    categories = {name: study.population.categories[name] for name in names}
    return _POPULATIONS.get(
        study.population.margins[0] if study.population.margins else study,
        (names, b"" if seed is None else seed.tobytes()),
        lambda: raked_population(study.population.margins, categories, study.frame.index, seed),
    )
