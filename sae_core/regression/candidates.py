"""Which of the areas' columns the automatic analysis may use, and why it leaves out the rest."""

import re

import numpy as np
import pandas as pd

from sae_core.errors import some
from sae_core.reading import cells
from sae_core.regression.columns import are_numbers
from sae_core.regression.other_measures import FEWEST_PAIRS, is_from_same_sample, words_of
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

PRECISION = "margins of error and intervals"
IDENTIFIER = "names and codes"
FLAG = "flags"
REGIONS = "regions, which are for reporting"
COUNT = "counts that mostly measure size"
SAME_OUTCOME = "estimates of the outcome from the same sample"
SPARSE = "mostly blank"
CONSTANT = "the same everywhere"
REPEAT = "repeats of another column"
NOT_NUMBERS = "numbers mixed with text"
TOO_MANY = "beyond the most that can be used"

MOST_CANDIDATES = 150  # more would slow the horseshoe for little gain
_MOST_CATEGORIES = 12  # text with more distinct values is a name or a code
_PRECISION_WORDS = re.compile(
    r"\b(moe\d*|margin of error|margin error|ci|[lu]c[il]|[lu]b|se|stderr|sterr|std err(or)?|rse|cv"
    r"|standard error|variance|confidence|(lower|upper|low|high) (9[05]|bound|limit))\b"
    r"|\b(lower|upper)$|^[a-z]+ \d+ [a-z]? ?(c \d+ )?\d+ p?m$"
)
_CODE_WORDS = re.compile(
    r"\b(\w*fips|\w*geoid|id|objectid|fid|ansi|gnis|code|index|row|stcnty|st|tract|zip|zcta|puma|"
    r"cbsa|(state|county|tract)(fp|ce|ns)|shape|unnamed)\b"
)
_REGION_WORDS = re.compile(
    r"\b(\w*region|\w*district|zone|ward|hra|hsa|hsr|phr|lhd|lhj"
    r"|(service|reporting|planning) area)s?( (name|code|id|number|no|\d+))?$"
)
_FLAG_WORDS = re.compile(r"\b(flags?|footnotes?|annotation|suppress\w*|unreliable|imputed)\b")
_RATIO_WORDS = re.compile(
    r"\b(density|per|rate|ratio|pct|percent\w*|share|median|mean|average|avg|index|score|rank)\b"
)
_COUNT_WORDS = re.compile(r"\b(total|count|number|num|tot ?pop|population|pop|n)\b")
_REGIONS: Cache[None, str] = Cache("region columns")
_REASONS: Cache[tuple[str, ...], dict[str, str]] = Cache("columns left out", most=2)
_ONE_DIGIT = 9  # such numbers occur in any code by chance
_COUNT_SLOPE = 0.6  # on the log of the population: near 1 for a count, and 0 for a rate
_CLOSE = 0.8  # its correlation with that, if nothing else says that it is a count
_LOOSE = 0.35  # and if its name or size does
_NEARLY_ALL = 0.9  # a count of people may exceed the adults in a few areas


def left_out(study: Study, outcome_names: tuple[str, ...]) -> dict[str, str]:
    """The reason for each column that is no candidate.

    `outcome_names` are what the analysis calls its outcome, the surest first.
    """
    return _REASONS.get(study, outcome_names, lambda: _reasons(study.latest, outcome_names))


def _reasons(study: Study, outcome_names: tuple[str, ...]) -> dict[str, str]:
    inhabited = (study.population.by_area != 0)[study.frame.area_of_domain]
    frame = study.frame.covariates_by_domain[inhabited]
    people = study.population.by_area[study.frame.area_of_domain][inhabited]
    keys = {str(name).upper() for name in frame}
    reasons = {}
    for name, values in frame.items():
        reason = _by_name(str(name), keys) or _by_values(study, values, people)
        is_of_areas = name in study.frame.covariates
        if not reason and is_of_areas and is_from_same_sample(study, str(name), outcome_names):
            reason = SAME_OUTCOME
        if reason:
            reasons[str(name)] = reason
    numbers = frame.drop(columns=list(reasons)).select_dtypes("number")
    reasons |= dict.fromkeys(_repeats(numbers), REPEAT)
    rest = frame.drop(columns=list(reasons)).isna().sum().sort_values(kind="stable")
    return reasons | dict.fromkeys(map(str, rest.index[MOST_CANDIDATES:]), TOO_MANY)


def _by_name(name: str, keys: set[str]) -> str:
    """The Social Vulnerability Index marks each kind of column by a prefix."""
    words, (prefix, _, subject) = words_of(name), name.upper().partition("_")
    has_estimate = bool({f"E_{subject}", f"EP_{subject}"} & keys)
    if _PRECISION_WORDS.search(words) or (prefix in ("M", "MP") and has_estimate):
        return PRECISION
    if _FLAG_WORDS.search(words) or (prefix == "F" and any(key.startswith("EP_") for key in keys)):
        return FLAG
    if (prefix, f"EP_{subject}" in keys) == ("EPL", True):
        return REPEAT
    is_count = prefix == "E" and subject != "PCI" and any(key.startswith("EP_") for key in keys)
    return COUNT if is_count else ""


def _by_values(study: Study, values: pd.Series, people: np.ndarray) -> str:
    known, words = values.dropna(), words_of(str(values.name))
    distinct = known.nunique()
    if len(known) < len(values) / 2:
        return SPARSE
    if distinct < 2:
        return CONSTANT
    is_number = pd.api.types.is_numeric_dtype(values)
    is_label = not is_number or ((known % 1 == 0).all() and not _RATIO_WORDS.search(words))
    if is_label and _REGION_WORDS.search(words):
        return REGIONS
    if not is_number:
        if are_numbers(known).mean() > 0.5:
            return NOT_NUMBERS
        are_many = distinct > min(_MOST_CATEGORIES, study.frame.size / 3)
        return IDENTIFIER if are_many or _names_regions(study, values) else ""
    if words.startswith("shape "):
        return IDENTIFIER
    if (known % 1 != 0).any() and _COUNT_WORDS.search(words) is None:
        return ""
    if _is_code(study, values, words):
        return IDENTIFIER
    return COUNT if _is_count(values.to_numpy(float), people, words) else ""


def _names_regions(study: Study, values: pd.Series) -> bool:
    """Whether it only spells the regions, which have an effect of their own."""
    if (column := region_column(study)) is None or values.name not in study.frame.covariates:
        return False
    codes = pd.factorize(study.frame.covariates[values.name])[0]
    return np.array_equal(codes, pd.factorize(study.frame.regions(column))[0])


def _is_code(study: Study, values: pd.Series, words: str) -> bool:
    if values.name not in study.frame.covariates or (values.dropna() % 1 != 0).any():
        return False
    of_areas, codes = study.frame.covariates[values.name], study.frame.index
    if _names_regions(study, values):
        return True
    if len(of_areas) > _MOST_CATEGORIES and (np.diff(np.sort(of_areas)) == 1).all():
        return "rank" not in words
    numbers = (cells.number_text(value) if np.isfinite(value) else "" for value in of_areas)
    if of_areas.max() > _ONE_DIGIT and all(
        number in code for number, code in zip(numbers, codes, strict=True)
    ):
        return True
    is_named = _CODE_WORDS.search(words) and not _RATIO_WORDS.search(words)
    return bool(is_named and of_areas.nunique() > _MOST_CATEGORIES)


def _is_count(values: np.ndarray, people: np.ndarray, words: str) -> bool:
    """Whether it grows in step with the population; or failing that knowledge, is named so."""
    if _RATIO_WORDS.search(words) or np.nanmin(values) < 0:
        return False
    is_named = bool(_COUNT_WORDS.search(words)) and bool((np.nan_to_num(values) % 1 == 0).all())
    both = (people > 0) & np.isfinite(values)
    if both.sum() < FEWEST_PAIRS or not np.ptp(people[both]) or not np.ptp(values[both]):
        return is_named and bool(np.nanmax(values) > 100)
    size, count = np.log(people[both]), np.log1p(values[both])
    slope, correlation = np.polyfit(size, count, 1)[0], np.corrcoef(size, count)[0, 1]
    could_be_people = (values[both] <= 2 * people[both]).mean() > _NEARLY_ALL
    return bool(
        slope > _COUNT_SLOPE and correlation > (_LOOSE if could_be_people or is_named else _CLOSE)
    )


def _repeats(numbers: pd.DataFrame) -> list[str]:
    filled = numbers.fillna(numbers.median()).to_numpy(float)
    standard = (filled - filled.mean(axis=0)) / np.maximum(filled.std(axis=0), 1e-300)
    seen, repeated = set(), []
    for name, values in zip(numbers, standard.T, strict=True):
        key = (np.round(values * np.sign(values[np.abs(values).argmax()]), 6) + 0.0).tobytes()
        if key in seen:
            repeated.append(str(name))
        seen.add(key)
    return repeated


def region_column(study: Study) -> str | None:
    """The states, or else the counties, that the surveyed areas lie in, if there are several."""
    return _REGIONS.get(study, None, lambda: _region_column(study)) or None


def _region_column(study: Study) -> str:
    surveyed = study.is_surveyed
    # Two regions show nothing of how regions vary, but over time their steps do.
    fewest = 2 if study.frame.periods or study.frame.period is not None else 3
    for kind, pattern in (
        ("state", r"state( name| abbr\w*| fips| code)?|st( abbr)?|stusps|statefp|province"),
        ("county", r"county( name| fips)?|stcnty"),
    ):
        named = [
            name for name in study.frame.region_columns if re.fullmatch(pattern, words_of(name))
        ]
        for name in (*named, *([kind] if kind in study.frame.implied_regions else [])):
            if (
                fewest
                <= study.frame.regions(name)[surveyed].nunique()
                <= study.sample.area_count / 2
            ):
                return name
    return ""


def in_words(reasons: dict[str, str], most: int = 8) -> list[str]:
    """A sentence for each kind."""
    kinds: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        kinds.setdefault(reason, []).append(name)
    return [
        f"Not used as covariates ({reason}): {some(names, most)}."
        for reason, names in kinds.items()
    ]
