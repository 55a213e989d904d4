"""From ZIP codes to tracts with each respondent's tract left unknown."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.errors import some
from sae_core.families.scales import guarded_logits
from sae_core.inference.effects.effect import Effect
from sae_core.inference.likelihoods.mixture import BinomialMixture
from sae_core.inference.model import Model, Parameter
from sae_core.models.area_level import AreaFit
from sae_core.models.cells import Cells
from sae_core.models.checks.check import Check
from sae_core.models.checks.placement import mixture_check
from sae_core.models.individuals import individual_variables, joint_population
from sae_core.population.microsimulation import cell_mix, tract_probabilities
from sae_core.population.raking import CellCounts
from sae_core.regression.columns import Design
from sae_core.study.study import Study
from sae_core.survey.design_effects import scaled_weights


@dataclass(frozen=True)
class Traits:
    """The population's demographic cells, their indicator columns, and each area's mix of them."""

    cells: pd.DataFrame
    indicators: pd.DataFrame
    mix: np.ndarray


@dataclass(frozen=True)
class MixtureCells:
    """Respondents pooled by survey area and demographics, with their tract probabilities."""

    likelihood: BinomialMixture
    respondents: np.ndarray
    traits: Traits | None
    check: Check
    notes: list[str]

    def model(self, design: np.ndarray, effects: tuple[Effect, ...]) -> Model:
        """With a further row and coefficient for each trait's effect.

        Traits are measured from their area's mean, so that the covariates still describe the
        area's overall rate and not that of a fixed kind of person.
        """
        if self.traits is not None:
            means = self.traits.mix @ self.traits.indicators.to_numpy()
            count, terms = means.shape[1], design.shape[1]
            design = np.block([[design, -means], [np.zeros((count, terms)), np.eye(count)]])
            effects = tuple(replace(e, level=np.append(e.level, [-1] * count)) for e in effects)
        return Model(self.likelihood, design, effects)

    def for_areas(self, area_fit: AreaFit, design: np.ndarray) -> AreaFit:
        """The fit of that model as one of the areas' or domains' overall rates."""
        if self.traits is None:
            return area_fit
        (rows, terms), traits = design.shape, self.traits
        logits = np.column_stack([area_fit.draws.mean(axis=1), area_fit.draws])
        cell_part = traits.indicators.to_numpy() @ logits[rows:]
        _, rates, _ = Cells(traits.cells, traits.mix, cell_part, logits[:rows]).averages(traits.mix)
        errors = np.sqrt(np.diag(area_fit.covariance))
        meaning = "against the first category, within an area"
        of_traits = [
            Parameter(str(name), area_fit.coefficients[i], errors[i], meaning)
            for i, name in enumerate(traits.indicators, start=terms)
        ]
        return replace(
            area_fit,
            draws=guarded_logits(rates),
            coefficients=area_fit.coefficients[:terms],
            covariance=area_fit.covariance[:terms, :terms],
            parameters=[*of_traits, *area_fit.parameters],
            effects=area_fit.effects[:rows],
            shifts=area_fit.shifts[:, :rows],
        )


def _population_by_domain(study: Study, names: tuple[str, ...]) -> CellCounts:
    """With a row for each domain. A group that no margin counts has its area's mix of people."""
    if set(study.frame.groups) <= set(study.individual_variables):
        joint = joint_population(study, (*study.frame.groups, *names), from_survey=True)
        counts = joint.counts.reshape(len(study.domains), -1)
        return CellCounts(joint.cells[list(names)][: counts.shape[1]], counts, joint.notes)
    joint = joint_population(study, names, from_survey=True)
    return replace(joint, counts=joint.counts[study.frame.area_of_domain])


def _indicators(variables: pd.DataFrame) -> pd.DataFrame:
    """A column for each category but the first. A missing answer takes the sample's average."""
    blocks = []
    for name, values in variables.items():
        block = pd.get_dummies(
            values, prefix=str(name), prefix_sep="=", drop_first=True, dtype=float
        )
        block[values.isna()] = np.nan
        blocks.append(block.fillna(block.mean()))
    return pd.concat(blocks, axis=1).fillna(0.0)


def mixture_cells(
    study: Study,
    design: Design,
    individual: tuple[str, ...],
    weighted: bool,
    with_effects: bool,
    counts: tuple[np.ndarray, np.ndarray],
) -> MixtureCells:
    """`counts` are the rates and sizes of ``study.sample.observed``, for want of demographics."""
    names = tuple(n for n in individual_variables(study, individual) if n not in study.frame.groups)
    sizes = study.sample.observed["n"].fillna(study.sample.observed["effective_size"])
    notes = ["In this model an area's sample size is the respondents expected to live there."]
    if not design.usable.all():
        codes = study.sample.direct.index[study.sample.area_of_observed]
        notes.append(
            f"Left out {sizes[~design.usable].sum():,.0f} respondents whose survey area has no "
            f"area that can be estimated: {some(codes[~design.usable])}."
        )
    traits, mixing = None, sparse.csr_array(design.shares[np.flatnonzero(design.usable)])
    rate, trials, n = (np.asarray(values)[design.usable] for values in (*counts, sizes))
    events, of_traits = rate * trials, np.zeros((len(rate), 0))
    if names:
        population = _population_by_domain(study, names)
        notes += population.notes
        rows, variables, _ = study.sample.respondents(*names)
        source = study.sample.observed_of_respondent
        keep = (source >= 0) & design.usable[source]
        rows, variables = rows[keep], variables[keep]
        mixing, kind = tract_probabilities(design.shares, source[keep], variables, population)
        weight = scaled_weights(rows, study.sample.direct) if weighted else np.ones(len(rows))
        events, trials, n = (
            np.bincount(kind, each) for each in (weight * rows["outcome"], weight, None)
        )
        of_traits = np.zeros((len(n), 0))
        if with_effects:
            traits = Traits(
                population.cells, _indicators(population.cells), cell_mix(population, names)
            )
            of_traits = _indicators(variables).to_numpy()[np.unique(kind, return_index=True)[1]]
        if (unknown := np.isnan(population.counts).any(axis=1) & design.estimable).any():
            notes.append(
                "Areas with no margins were given the overall mix of people: "
                f"{some(study.frame.index[study.frame.area_of_domain][unknown])}."
            )
    check = mixture_check(mixing, n, sizes.sum())
    return MixtureCells(BinomialMixture(mixing, events, trials, of_traits), n, traits, check, notes)
