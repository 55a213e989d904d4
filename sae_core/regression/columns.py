"""Covariates as the columns of a design matrix, with every reason that they cannot be."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core import limits
from sae_core.errors import InputError, counted, some, suggestion
from sae_core.inference.horseshoe import Horseshoe
from sae_core.inference.model import Parameter
from sae_core.reading import cells
from sae_core.regression import county_priors

CURVE = "(curvature)"
"""The name of each column that bends the regression. Those come last."""
_COLLINEAR = 1e-7
_MOST_LISTED = 12
_MOST_MEASURED = 30  # distinct values; with more, and fractions, a column is no set of categories


@dataclass(frozen=True)
class Terms:
    covariates: tuple[str, ...] = ()
    log: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    shrink: bool = False
    prepare: bool = False
    curvature: bool = False
    walk: bool = False
    """Whether a random walk carries any periods, so that only breaks need coefficients."""
    population_size: bool = True
    """Whether preparing the covariates adds the areas' size to them."""
    county_priors: bool = False

    def _with_names(self, change: Callable[[tuple[str, ...]], tuple[str, ...]]) -> "Terms":
        return replace(
            self,
            covariates=change(self.covariates),
            log=change(self.log),
            categorical=change(self.categorical),
            keep=change(self.keep),
        )

    def resolved(self, frame: pd.DataFrame) -> "Terms":
        """With every name as the frame spells it."""
        spelling = {cells.header_key(name): name for name in frame.columns}

        def spelled(names: Sequence[str]) -> tuple[str, ...]:
            for name in names:
                if cells.header_key(name) not in spelling:
                    hint = suggestion(name, frame.columns) or "Load a table of covariates."
                    raise InputError(f"There is no covariate '{name}'.", hint=hint)
            spelled = (
                name if name in frame else spelling[cells.header_key(name)] for name in names
            )
            return tuple(dict.fromkeys(spelled))

        terms = self._with_names(spelled)
        for key in ("log", "categorical", "keep"):
            if extra := [name for name in getattr(terms, key) if name not in terms.covariates]:
                raise InputError(f"{some(extra)} is in '{key}' but not in 'covariates'.")
        return terms

    def only(self, names: Sequence[str]) -> "Terms":
        return self._with_names(lambda part: tuple(name for name in part if name in names))

    def in_words(self, labels: Mapping[str, str]) -> str:
        names = [
            ("the logarithm of " if name in self.log else "") + labels.get(name, name)
            for name in self.covariates
        ]
        if len(names) > _MOST_LISTED:
            return f"{len(names)} covariates"
        return f"the covariates {', '.join(names)}" if names else "no covariates"


@dataclass(frozen=True)
class Column:
    name: str
    term: str
    """The covariate it comes from; "" for the intercept and group effects, which always stay."""
    meaning: str
    values: np.ndarray


@dataclass(frozen=True)
class Design:
    """Columns are centered and scaled, for well-conditioned fits. The first is the intercept."""

    terms: Terms
    columns: tuple[Column, ...]
    matrix: np.ndarray
    """A row per area or domain; zeros where there is a reason it cannot be estimated."""
    reasons: np.ndarray
    shares: sparse.csr_array
    """Units of the fit by rows: the estimable rows that each is made of, summing to one."""
    to_original: np.ndarray
    excess: np.ndarray | None = None
    """Where covariates were held to the surveyed range: how far beyond it each row was, as the
    root mean square of its covariates' distances in standard deviations."""
    notes: tuple[str, ...] = ()

    @property
    def shrunken(self) -> np.ndarray:
        """Which columns have a scale of their own in the horseshoe prior."""
        terms = self.terms
        return np.array([terms.shrink and c.term not in ("", *terms.keep) for c in self.columns])

    @property
    def curved(self) -> np.ndarray:
        return np.array([column.name == CURVE and not column.term for column in self.columns])

    @property
    def free_columns(self) -> int:
        """How many coefficients the data alone must determine."""
        return int((~self.shrunken & ~self.curved).sum())

    def horseshoe(self, unit: float = 1.0) -> Horseshoe | None:
        if self.free_columns == len(self.columns):
            return None
        scales = county_priors.HORSESHOE if self.terms.county_priors else {}
        return Horseshoe(np.flatnonzero(self.shrunken), np.flatnonzero(self.curved), unit, **scales)

    @property
    def estimable(self) -> np.ndarray:
        return self.reasons == ""

    @property
    def usable(self) -> np.ndarray:
        """Which units have any estimable row."""
        return self.shares.sum(axis=1) > 0

    @property
    def observed(self) -> np.ndarray:
        """The design of the units."""
        return self.shares @ self.matrix

    def beyond_sample(self) -> np.ndarray:
        """Rows with a numeric covariate outside the range that the fit has seen."""
        if self.excess is not None:
            return self.excess > 1e-9
        seen, margin = self.observed[self.usable], 1e-9
        outside = (self.matrix < seen.min(axis=0) - margin) | (
            self.matrix > seen.max(axis=0) + margin
        )
        numeric = [column.name == column.term for column in self.columns]
        return outside[:, numeric].any(axis=1) & self.estimable

    def parameters(
        self, mean: np.ndarray, covariance: np.ndarray, suffix: str = ""
    ) -> list[Parameter]:
        """Coefficients in the covariates' own units."""
        errors = np.sqrt(np.abs(np.diag(self.to_original @ covariance @ self.to_original.T)))
        return [
            Parameter(column.name + suffix, float(estimate), float(error), column.meaning)
            for column, estimate, error, is_curve in zip(
                self.columns, self.to_original @ mean, errors, self.curved, strict=True
            )
            if not is_curve
        ]


def surveyed(
    frame: pd.DataFrame, needed: tuple[str, ...], shares: sparse.csr_array, reasons: np.ndarray
) -> np.ndarray:
    """The estimable rows that the survey reaches. Rows that lack a `needed` value get a reason."""
    for name in frame:
        if frame[name].isna().all():
            raise InputError(f"The covariate '{name}' is empty.", hint="Leave it out.")
    for name in needed:
        reasons[(reasons == "") & frame[name].isna().to_numpy()] = f"no value of {name}"
    seen = (shares.sum(axis=0) > 0) & (reasons == "")
    if not seen.any():
        raise InputError(f"No sampled area has a value of each of {some(needed)}.")
    return seen


def always(groups: pd.DataFrame, seen: np.ndarray, reasons: np.ndarray) -> list[Column]:
    """The intercept, and the groups' effects."""
    meaning = "the value with every covariate at zero"
    intercept = Column("intercept", "", meaning, np.ones(len(seen)))
    return [intercept, *_group_columns(groups, seen, reasons)]


def among_estimable(shares: sparse.csr_array, estimable: np.ndarray) -> sparse.csr_array:
    shares = sparse.csr_array(shares @ sparse.diags_array(estimable.astype(float)))
    shares = sparse.diags_array(1 / np.maximum(shares.sum(axis=1), 1e-300)) @ shares
    shares.eliminate_zeros()
    return sparse.csr_array(shares)


def standardized(
    terms: Terms,
    columns: list[Column],
    raw: np.ndarray,
    center: np.ndarray,
    scale: np.ndarray,
    reasons: np.ndarray,
    shares: sparse.csr_array,
) -> Design:
    center[0], scale[0] = 0.0, 1.0
    to_original = np.diag(1 / scale)
    to_original[0] -= center / scale
    matrix = np.where((reasons == "")[:, None], (raw - center) / scale, 0.0)
    named = tuple(replace(column, values=np.empty(0)) for column in columns)
    return Design(terms, named, matrix, reasons, shares, to_original)


def is_categorical(values: pd.Series, terms: Terms) -> bool:
    return values.name in terms.categorical or not pd.api.types.is_numeric_dtype(values)


def numeric(values: pd.Series, logged: bool, estimable: np.ndarray) -> Column:
    name = str(values.name)
    if not logged:
        return Column(name, name, "change per unit", values.to_numpy(float))
    if (bad := (values <= 0) & estimable).any():
        raise InputError(
            f"'{name}' has no logarithm where it is zero or negative: {some(values[bad], 3)} in "
            f"{some(values.index[bad])}.",
            hint="Use it without the logarithm.",
        )
    return Column(
        name, name, "change per unit of its logarithm", np.log(values.where(values > 0)).to_numpy()
    )


def are_numbers(values: pd.Series) -> pd.Series:
    """For each value of a column of text: whether it would be read as a number, or as a blank."""
    text = cells.bare(values.dropna())
    is_number = cells.fits(text, ".") | cells.fits(text, ",")
    return is_number | (text.str.lower().isin(cells.NUMBER_BLANKS) & (is_number.mean() > 0.5))


def as_categories(values: pd.Series, terms: Terms) -> pd.Series:
    name = str(values.name)
    count = values.nunique()
    is_number = pd.api.types.is_numeric_dtype(values)
    is_measured = is_number and count > _MOST_MEASURED and (values.dropna() % 1 != 0).any()
    if is_measured or (
        count > limits.CATEGORIES
        and (name in terms.categorical or are_numbers(values).mean() <= 0.5)
    ):
        raise InputError(
            f"The covariate '{name}' has {count:,} categories, too many to estimate.",
            hint="If it is a measurement, take it out of 'categorical'. If it names regions, "
            "use 'within'.",
        )
    if is_number:
        return values.astype("category").cat.rename_categories(cells.number_text)
    number = are_numbers(values)
    if name in terms.log or (number.mean() > 0.5 and name not in terms.categorical):
        odd = values.dropna()[~number.to_numpy()]
        raise InputError(
            f"The covariate '{name}' has values that are not numbers: {some(odd)} in "
            f"{some(odd.index)}.",
            hint="Correct them, or list it under 'categorical'.",
        )
    return values.astype("category")


def indicators(
    name: str, term: str, values: pd.Series, seen: np.ndarray, reasons: np.ndarray
) -> list[Column]:
    """A column for each category but the first. Rows in an unsampled category get a reason."""
    levels = list(values[seen].cat.remove_unused_categories().cat.categories)
    unseen = ~values.isin(levels).to_numpy() & (reasons == "")
    reasons[unseen] = f"no sample in its category of {name}"
    if term and len(levels) == 1:
        raise _constant(name, levels[0])
    if term and len(levels) >= seen.sum():
        raise InputError(
            f"The covariate '{name}' has as many categories as there are sampled areas "
            f"({some(levels, 3)}).",
            hint="Leave it out.",
        )
    return [
        Column(f"{name}={level}", term, f"against {levels[0]}", (values == level).to_numpy(float))
        for level in levels[1:]
    ]


def _group_columns(groups: pd.DataFrame, seen: np.ndarray, reasons: np.ndarray) -> list[Column]:
    """Main effects, and the interaction of sex and age where the sample can estimate it."""
    main = {str(name): indicators(str(name), "", groups[name], seen, reasons) for name in groups}
    columns = [column for of_group in main.values() for column in of_group]
    sex, age = (
        next((name for name in main if re.search(pattern, name, re.I)), None)
        for pattern in ("sex|gender", r"(?<![a-z])age")
    )
    if sex and age and sex != age:
        pairs = len(groups[seen].drop_duplicates([sex, age]))
        if pairs == (len(main[sex]) + 1) * (len(main[age]) + 1):
            columns += [
                Column(f"{a.name}:{b.name}", "", "interaction", a.values * b.values)
                for a in main[sex]
                for b in main[age]
            ]
    return columns


def _constant(name: str, value: object) -> InputError:
    return InputError(
        f"The covariate '{name}' is constant: it is {value} in every sampled area.",
        hint="Leave it out.",
    )


def check_rank(columns: list[Column], units: np.ndarray) -> None:
    if len(columns) > 1 and len(columns) >= len(units):
        raise InputError(
            f"There are too many covariates: {counted(len(columns), 'coefficient')} (the "
            f"intercept, {some(column.name for column in columns[1:])}) cannot be estimated from "
            f"{counted(len(units), 'sampled area')}.",
            hint="Use fewer covariates.",
        )
    spread = units.std(axis=0)
    for column, values, variation in zip(columns[1:], units.T[1:], spread[1:], strict=True):
        if variation <= 1e-12 * max(abs(values[0]), 1e-300):
            raise _constant(column.name, f"{values[0]:g}")
    standard = (units[:, 1:] - units[:, 1:].mean(axis=0)) / (spread[1:] * np.sqrt(len(units)))
    triangle = np.linalg.qr(standard).R
    for position in np.flatnonzero(np.diag(triangle) ** 2 < _COLLINEAR)[:1]:
        weights = np.linalg.solve(triangle[:position, :position], triangle[:position, position])
        partners = [columns[1 + i].name for i in np.flatnonzero(np.abs(weights) > 1e-3)]
        examples = some((f"{value:g}" for value in units[:, 1 + position]), 3)
        raise InputError(
            f"The covariate '{columns[1 + position].name}' ({examples}) is collinear with "
            f"{some(partners)}: in the sampled areas, one can be worked out from the rest.",
            hint="Leave one of them out.",
        )
