"""Columns that measure the outcome itself. One from another sample is the best covariate there is;
one from the survey's own would count its answers twice."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from sae_core.study.study import Study

_TOPICS = (
    r"smok|cigar|tobacco",
    r"insur|\baccess 2|hlthpl|\bcoverage",
    r"obes|\bbmi",
    r"diabet",
    r"pover|\bpov\b",
    r"binge|rfbing|excessive drink",
    r"\bdental|denvst",
    r"\blpa\b|inactiv|totinda|exerany|physical activ",
    r"bphigh|hypert|blood press",
    r"mammo",
    r"asthma",
    r"disab",
    r"depress",
    r"unemp",
    r"cholest|highchol",
    r"checkup",
    r"arthri",
    r"\bghlth|genhlth|rfhlth|(poor|fair) health",
    r"mhlth|menthlth|\bmental",
    r"\bphlth|physhlth",
    r"vaccin|flu ?shot",
    r"medcost|cost barrier",
)
"""The spellings of one subject, in surveys and in the tables that estimate it."""
_NOT_OF_PEOPLE = re.compile(
    r"\b(outlet|retailer|store|shop|vendor|licen[cs]e|sale|pack|tax|taxe|price|spending|funding|"
    r"expenditure|budget|revenue|premium|dollar|law|ban|policy|policie|ordinance|program|"
    r"programme|clinic|provider|facility|facilitie|center|centre|office|hospital|pharmacy|"
    r"pharmacie|dentist|hygienist|physician|doctor|educator|counselor|therapist|bed|farm|acre|"
    r"acreage|density|distance|shortage|death|mortality|admission|hospitalization|claim)s?\b"
    r"|\bper (capita|square|sq|1 ?000|10 ?000|100 ?000|\d+ k)\b"
)
"""What a column can count that has to do with a subject, without saying how many people have it."""
_FROM_BRFSS = re.compile(r"(crude|adj)prev|places|brfss", re.I)
"""Estimates modeled from the survey that most users have. Smoothing hides their shared errors."""
FEWEST_PAIRS = 5  # fewer can agree closely by chance
_SAME_LEVEL = 4  # times; two sources' figures for one thing differ by less
_COPY_ERROR = 0.03  # standard deviations; rounding leaves less, and any predictor more
_SHORT_NAME = 4  # letters; so short a name turns up in other names by chance
_TOO_CLOSE = 0.7  # of the sampling variance; what is left of it with half the sample shared is less
_BEYOND_CHANCE = 0.001


def words_of(name: str) -> str:
    """In lower case, split at punctuation, capitals and digits."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def outside_measures(
    study: Study, covariates: Iterable[str], outcome_names: tuple[str, ...]
) -> tuple[str, ...]:
    """Those of the covariates that measure the outcome, in another sample."""
    study = study.latest
    return tuple(
        name
        for name in covariates
        if name in study.frame.covariates
        and _measures_outcome(study, name, outcome_names)
        and not is_from_same_sample(study, name, outcome_names)
    )


def is_from_same_sample(study: Study, name: str, outcome_names: tuple[str, ...]) -> bool:
    """Whether it copies an estimate that the study has, or shares the direct ones' errors."""
    values = study.frame.covariates[name]
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= 2:
        return False
    known = study.direct_by_area[["estimate", "unweighted", "lower", "upper"]]
    estimates = known.assign(outside=study.validation).to_numpy(float).T
    if any(_is_copy(values.to_numpy(), other) for other in estimates):
        return True
    if not _measures_outcome(study, name, outcome_names):
        return False
    return bool(_FROM_BRFSS.search(name)) or _is_too_close(study, values)


def _measures_outcome(study: Study, name: str, outcome_names: tuple[str, ...]) -> bool:
    """Whether it has the outcome's subject and level."""
    values = study.frame.covariates[name]
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= 2:
        return False
    words, outcomes = words_of(name), [words_of(each) for each in outcome_names]
    other_thing = _NOT_OF_PEOPLE.search(words)
    if other_thing and not any(other_thing[0] in outcome for outcome in outcomes):
        return False
    if not _same_subject(words, outcomes):
        return False
    level, mean = study.family.overall(study.sample.direct), values.mean()
    means = [mean, mean / 100, 1 - mean, 1 - mean / 100] if study.family.in_percent else [mean]
    return any(level and 1 / _SAME_LEVEL < each / level < _SAME_LEVEL for each in means)


def _is_too_close(study: Study, values: pd.Series) -> bool:
    """Whether a line in it comes nearer to the direct estimates than their errors would let it."""
    direct = study.sample.direct
    variance = study.family.steady_variances(direct, study.sample.variance_given)
    rows = np.column_stack([study.survey_area_shares @ values, direct["estimate"], variance])
    column, estimate, variance = rows[np.isfinite(rows).all(axis=1) & (variance > 0)].T
    if len(column) < FEWEST_PAIRS or not np.ptp(column):
        return False
    fitted = (np.polyfit(column, estimate, degree, w=variance**-0.5) for degree in (0, 1))
    total, left = (((estimate - np.polyval(f, column)) ** 2 / variance).sum() for f in fitted)
    df = len(column) - 2
    return bool(left < _TOO_CLOSE * min(df, total) and special.chdtr(df, left) < _BEYOND_CHANCE)


def _is_copy(values: np.ndarray, other: np.ndarray) -> bool:
    """As it is, as a percentage or as its complement; a covariate that merely predicts is not."""
    pairs = np.column_stack([values, other])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) < FEWEST_PAIRS or not pairs[:, 1].std():
        return False
    these, other_values = pairs.T
    forms = (these, these / 100, 1 - these, 1 - these / 100)
    return any(
        np.abs(form - other_values).mean() < _COPY_ERROR * other_values.std() for form in forms
    )


def _same_subject(words: str, outcomes: Iterable[str]) -> bool:
    """The first name that has a known subject decides. A title may name several; its first does."""
    for position, outcome in enumerate(outcomes):
        if not position and len(outcome) > _SHORT_NAME and f" {outcome} " in f" {words} ":
            return True
        topics = [
            (match.start(), topic) for topic in _TOPICS if (match := re.search(topic, outcome))
        ]
        if topics:
            return bool(re.search(min(topics)[1], words))
    return False
