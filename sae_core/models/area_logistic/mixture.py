"""From ZIP codes to tracts with each respondent's tract left unknown."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit

from sae_core.errors import some
from sae_core.inference.field_likelihoods import BinomialMixture
from sae_core.models.area_level import AreaFit
from sae_core.models.checks.check import Check
from sae_core.models.checks.placement import mixture_check
from sae_core.models.fit import Cells
from sae_core.models.individuals import individual_variables, joint_population, respondents_of
from sae_core.population.microsimulation import cell_mix, tract_probabilities
from sae_core.regression.design import Design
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

    def extended(self, design: np.ndarray) -> np.ndarray:
        """The design with a row and a column for each trait's effect.

        Traits are measured from their area's mean, so that the covariates still describe the
        area's overall rate and not that of a fixed kind of person.
        """
        if self.traits is None:
            return design
        means = self.traits.mix @ self.traits.indicators.to_numpy()
        count = means.shape[1]
        return np.block([[design, -means], [np.zeros((count, design.shape[1])), np.eye(count)]])

    def for_areas(self, found: AreaFit, design: np.ndarray) -> AreaFit:
        """The fit of the extended design as one of the areas' overall rates."""
        if self.traits is None:
            return found
        areas, terms = design.shape
        effects = (found.draws.mean(axis=1) - self.extended(design) @ found.coefficients)[:areas]
        logits = np.column_stack([found.draws.mean(axis=1), found.draws])
        cell_logit = self.traits.indicators.to_numpy() @ logits[areas:]
        _, rates, _ = Cells(self.traits.cells, self.traits.mix, cell_logit, logits[:areas]).rates(
            self.traits.mix
        )
        errors = np.sqrt(np.diag(found.covariance))
        own = [
            (
                str(name),
                found.coefficients[i],
                errors[i],
                "against the first category, within an area",
            )
            for i, name in enumerate(self.traits.indicators, start=terms)
        ]
        return replace(
            found,
            draws=logit(np.clip(rates, 1e-7, 1 - 1e-7)),
            coefficients=found.coefficients[:terms],
            covariance=found.covariance[:terms, :terms],
            parameters=[*own, *found.parameters],
            effects=effects,
        )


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
    """`counts` are the survey areas' rates and sizes, used when there are no respondents."""
    names = individual_variables(study, individual)
    sizes = study.direct["n"].fillna(study.direct["effective_size"])
    notes = ["In this model n is the number of respondents expected to live in each area."]
    if not design.usable.all():
        notes.append(
            f"Left out {sizes[~design.usable].sum():,.0f} respondents whose survey area has no "
            f"area that can be estimated: {some(sizes.index[~design.usable])}."
        )
    traits, mixing = None, sparse.csr_array(design.shares[np.flatnonzero(design.usable)])
    rate, trials, n = (np.asarray(values)[design.usable] for values in (*counts, sizes))
    events, own = rate * trials, np.zeros((len(rate), 0))
    if names:
        population = joint_population(study, names, from_survey=True)
        notes += population.notes
        rows, variables, source = respondents_of(study, names)
        keep = design.usable[source]
        rows, variables = rows[keep], variables[keep]
        mixing, kind = tract_probabilities(design.shares, source[keep], variables, population)
        weight = scaled_weights(rows, study.direct) if weighted else np.ones(len(rows))
        events, trials, n = (
            np.bincount(kind, each) for each in (weight * rows["outcome"], weight, None)
        )
        own = np.zeros((len(n), 0))
        if with_effects:
            traits = Traits(
                population.cells, _indicators(population.cells), cell_mix(population, names)
            )
            own = _indicators(variables).to_numpy()[np.unique(kind, return_index=True)[1]]
        if (unknown := np.isnan(population.counts).any(axis=1) & design.estimable).any():
            notes.append(
                "Areas with no margins were given the overall mix of people: "
                f"{some(study.areas.index[unknown])}."
            )
    check = mixture_check(mixing, n, sizes.sum())
    return MixtureCells(BinomialMixture(mixing, events, trials, own), n, traits, check, notes)
