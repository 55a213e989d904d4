"""The measures of CDC's PLACES, and a few more, as rules on BRFSS's variables from 2011 on."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

Meanings = dict[str, str | None]
Read = Callable[[str], np.ndarray | None]
"""A variable's codes, with -1 where a row was not asked; None if the file lacks it."""
_HIGHEST_CODE = 99


def binary(yes: Iterable[int], no: Iterable[int], missing: Iterable[int] = (7, 9)) -> Meanings:
    meanings: Meanings = {str(code): None for code in missing}
    return meanings | {str(code): "1" for code in yes} | {str(code): "0" for code in no}


class Rule(NamedTuple):
    variables: tuple[str, ...]
    apply: Callable[[Read], np.ndarray | None]
    """1, 0 or NaN for each row; None if the file lacks a variable that it needs."""


def _answer(**meanings: Meanings) -> Rule:
    """From the first of these variables that a row was asked, since pooled years have several."""

    def apply(read: Read) -> np.ndarray | None:
        values = None
        for name in reversed(meanings):
            if (codes := read(name)) is not None:
                table = np.full(_HIGHEST_CODE + 2, np.nan)
                table[list(map(int, meanings[name]))] = np.array([*meanings[name].values()], float)
                meant = table[np.minimum(codes, _HIGHEST_CODE + 1)]
                values = meant if values is None else np.where(codes < 0, values, meant)
        return values

    return Rule(tuple(meanings), apply)


def _alike(meanings: Meanings, *variables: str) -> Rule:
    return _answer(**dict.fromkeys(variables, meanings))


def _joined(
    join: Callable[..., np.ndarray], rules: tuple[Rule, ...], need_all: bool = True
) -> Rule:
    def apply(read: Read) -> np.ndarray | None:
        parts = [part for rule in rules if (part := rule.apply(read)) is not None]
        return reduce(join, parts) if len(parts) >= (len(rules) if need_all else 1) else None

    return Rule(tuple(name for rule in rules for name in rule.variables), apply)


def _any(*rules: Rule) -> Rule:
    return _joined(lambda a, b: np.where((a == 1) | (b == 1), 1.0, np.maximum(a, b)), rules)


def _all(*rules: Rule) -> Rule:
    return _joined(lambda a, b: np.where((a == 0) | (b == 0), 0.0, np.minimum(a, b)), rules)


def _else(*rules: Rule) -> Rule:
    """The first that a row has, as the questions changed over the years."""

    def filled(values: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(values), others, values)

    return _joined(filled, rules, need_all=False)


def _first(*rules: Rule) -> Rule:
    """The first that the file has."""
    return _joined(lambda values, _: values, rules, need_all=False)


def _among(rule: Rule, *people: Rule) -> Rule:
    return _joined(lambda values, are: values * np.where(are == 1, 1.0, np.nan), (rule, *people))


def _aged(first: int, last: int = 99) -> Rule:
    """A five-year band that an end cuts through goes with most of its years."""
    middles = dict(enumerate((21, *range(27, 80, 5), 85), start=1))
    inside = [code for code, age in middles.items() if first <= age <= last]
    years = binary(range(first, last + 1), [*range(18, first), *range(last + 1, 100)])
    return _answer(age80=years, age=years, ageg5yr=binary(inside, middles.keys() - inside, (14,)))


YES, REVERSED = binary([1], [2]), binary([2], [1])


def _within(ever: Rule, last_code: int, *variables: str) -> Rule:
    """Had a test, with the time since coded no higher than this."""
    return _all(ever, _alike(binary(range(1, last_code + 1), range(last_code + 1, 7)), *variables))


_PAST_YEAR = binary([1], [2, 3, 4, 8])
_FREQUENT = binary(range(14, 31), [*range(1, 14), 88], (77, 99))
_TOLD = binary([1], [2, 3, 4])
_SOMETIMES = binary([1, 2, 3], [4, 5])
_WOMEN, _MEN = (_alike(each, "sexvar", "sex", "sex1") for each in (REVERSED, YES))
_FLU_SHOT = _alike(YES, "flushot7", "flushot6", "flushot5")
_MAMMOGRAM = _within(_answer(hadmam=YES), 2, "howlong")
_HIGH_PRESSURE = _answer(bphigh6=_TOLD, bphigh4=_TOLD, rfhype6=REVERSED, rfhype5=REVERSED)
_CHOLESTEROL_CHECK = _alike(binary([1], [2, 3]), "cholch3", "cholch2", "cholch1", "_cholchk")

_PAP = _within(_answer(hadpap2=YES), 3, "lastpap2")
_SCREENED = _answer(cervscrn=YES)
_CERVICAL = _else(
    _any(
        _within(_SCREENED, 3, "crvclcnc"),
        _all(_aged(30), _within(_SCREENED, 4, "crvclcnc"), _answer(crvclhpv=YES)),
    ),
    _any(_PAP, _all(_aged(30), _within(_answer(hpvtest=YES), 4, "hplsttst"))),
    _PAP,
)


def _colorectal(stool: Callable[[int], Rule], sigmoidoscopy: Rule, colonoscopy: Rule) -> Rule:
    """A stool test in a year; one in 3 with sigmoidoscopy in 5; or colonoscopy in 10."""
    return _any(stool(1), _all(stool(3), sigmoidoscopy), colonoscopy)


_SCOPE = _answer(hadsigm3=YES)
_COLORECTAL = _else(
    _colorectal(
        lambda years: _within(_answer(bldstool=YES), years, "lstblds3"),
        _all(_within(_SCOPE, 4, "lastsig3"), _answer(hadsgco1=YES)),
        _all(_within(_SCOPE, 5, "lastsig3"), _answer(hadsgco1=REVERSED)),
    ),
    _colorectal(
        lambda years: _within(_answer(bldstol1=YES), years, "lstblds4"),
        _within(_answer(sigmscpy=YES), 3, "sigmtest"),
        _within(_answer(colnscpy=YES), 4, "colntest"),
    ),
)
_CORE = _all(_FLU_SHOT, _alike(YES, "pneuvac4", "pneuvac3"), _COLORECTAL)
_DIFFICULTIES = {
    "hearing_disability": ("Hearing disability", "deaf"),
    "vision_disability": ("Vision disability", "blind"),
    "cognitive_disability": ("Cognitive disability", "decide"),
    "mobility_disability": ("Mobility disability", "diffwalk"),
    "self_care_disability": ("Self-care disability", "diffdres"),
    "independent_living_disability": ("Independent living disability", "diffalon"),
}


class Measure(NamedTuple):
    words: str
    rule: Rule
    is_good: bool = False
    subgroup: str = ""
    """Whom it is about, where age and sex do not say."""
    changed: tuple[int, ...] = ()
    """The years in which its questions or ages changed, so that earlier ones do not compare."""


MEASURES = {
    "current_smoker": Measure("Current smoking", _answer(rfsmok3=REVERSED)),
    "ever_smoker": Measure("Ever smoked", _answer(smoke100=YES)),
    "dental_visit": Measure(
        "Dental visit in the past year",
        _answer(denvst3=YES, denvst2=YES, lastden4=_PAST_YEAR, lastden3=_PAST_YEAR),
        is_good=True,
    ),
    "any_teeth_removed": Measure("Any teeth removed", _alike(REVERSED, "exteth3", "exteth2")),
    "uninsured": Measure(
        "No health insurance",
        _alike(REVERSED, "hlthpln1", "hlthpln", "hlthpl1", "hlthpl2"),
        changed=(2021,),
    ),
    "uninsured_18_64": Measure(
        "No health insurance, ages 18-64",
        _alike(REVERSED, "hcvu651", "hcvu652", "hcvu653", "hcvu654"),
        changed=(2021,),
    ),
    "cost_barrier": Measure("Could not afford a doctor", _alike(YES, "medcost1", "medcost")),
    "checkup_past_year": Measure(
        "Check-up in the past year", _answer(checkup1=_PAST_YEAR), is_good=True
    ),
    "fair_poor_health": Measure(
        "Fair or poor health", _answer(rfhlth=REVERSED, genhlth=binary([4, 5], [1, 2, 3]))
    ),
    "frequent_mental_distress": Measure("Frequent mental distress", _answer(menthlth=_FREQUENT)),
    "diabetes": Measure("Diabetes", _alike(_TOLD, "diabete4", "diabete3")),
    "obese": Measure("Obesity", _answer(bmi5cat=binary([4], [1, 2, 3]))),
    "overweight_or_obese": Measure("Overweight or obesity", _answer(rfbmi5=REVERSED)),
    "current_asthma": Measure("Current asthma", _answer(casthm1=REVERSED)),
    "copd": Measure("COPD", _alike(YES, "chccopd3", "chccopd2", "chccopd1", "chccopd")),
    "binge_drinking": Measure("Binge drinking", _alike(REVERSED, "rfbing6", "rfbing5")),
    "no_exercise": Measure("No leisure-time exercise", _alike(REVERSED, "totinda", "exerany2")),
    "flu_shot": Measure("Flu shot in the past year", _FLU_SHOT, is_good=True),
    "arthritis": Measure(
        "Arthritis", _alike(YES, "havarth5", "havarth4", "havarth3", "drdxar2", "drdxar1")
    ),
    "cancer_other_than_skin": Measure(
        "Cancer, other than skin", _alike(YES, "chcocnc1", "chcocncr")
    ),
    "chronic_kidney_disease": Measure(
        "Chronic kidney disease", _alike(YES, "chckdny2", "chckdny1", "chckidny")
    ),
    "coronary_heart_disease": Measure("Coronary heart disease", _answer(cvdcrhd4=YES)),
    "stroke": Measure("Stroke", _answer(cvdstrk3=YES)),
    "depression": Measure("Depression", _alike(YES, "addepev3", "addepev2")),
    "high_blood_pressure": Measure("High blood pressure", _HIGH_PRESSURE),
    "blood_pressure_medication": Measure(
        "Taking medicine for high blood pressure",
        _among(_alike(YES, "bpmeds1", "bpmeds"), _HIGH_PRESSURE),
        is_good=True,
        subgroup="people with high blood pressure",
    ),
    "cholesterol_screening": Measure("Cholesterol screening", _CHOLESTEROL_CHECK, is_good=True),
    "high_cholesterol": Measure(
        "High cholesterol",
        _answer(
            **dict.fromkeys(("rfchol3", "rfchol2", "rfchol1", "rfchol"), REVERSED),
            **dict.fromkeys(("toldhi3", "toldhi2"), YES),
        ),
        subgroup="people who have had their cholesterol checked",
    ),
    "frequent_physical_distress": Measure(
        "Frequent physical distress", _answer(physhlth=_FREQUENT)
    ),
    "short_sleep": Measure(
        "Short sleep", _alike(binary(range(1, 7), range(7, 25), (77, 99)), "sleptim1", "sleptime")
    ),
    "all_teeth_lost_65_plus": Measure(
        "All teeth lost, ages 65 and over",
        _among(_alike(binary([3], [1, 2, 8]), "rmvteth4", "rmvteth3"), _aged(65)),
    ),
    "mammogram_50_74": Measure(
        "Mammogram in the past 2 years, women 50-74",
        _among(_MAMMOGRAM, _WOMEN, _aged(50, 74)),
        is_good=True,
    ),
    "cervical_screening_21_65": Measure(
        "Cervical cancer screening, women 21-65",
        _among(_CERVICAL, _WOMEN, _aged(21, 65), _answer(hadhyst2=REVERSED)),
        is_good=True,
        subgroup="women who have not had a hysterectomy",
        changed=(2016, 2021),
    ),
    "colorectal_screening": Measure(
        "Colorectal cancer screening",
        _first(
            _answer(**{f"crcrec{n}": binary([1], [2, 3]) for n in (3, 2, 1, "")}),
            _among(_COLORECTAL, _aged(50, 75)),
        ),
        is_good=True,
        changed=(2020, 2022),
    ),
    "core_services_older_men": Measure(
        "Core preventive services, men 65 and over", _among(_CORE, _MEN, _aged(65)), is_good=True
    ),
    "core_services_older_women": Measure(
        "Core preventive services, women 65 and over",
        _among(_all(_CORE, _MAMMOGRAM), _WOMEN, _aged(65)),
        is_good=True,
    ),
    "any_disability": Measure(
        "Any disability", _any(*(_alike(YES, name) for _, name in _DIFFICULTIES.values()))
    ),
    **{key: Measure(words, _alike(YES, name)) for key, (words, name) in _DIFFICULTIES.items()},
    "loneliness": Measure("Loneliness", _alike(_SOMETIMES, "sdlonely", "sdhisolt")),
    "lack_of_support": Measure(
        "Lack of social and emotional support", _answer(emtsuprt=binary([3, 4, 5], [1, 2]))
    ),
    "food_stamps": Measure("Food stamps", _answer(foodstmp=YES)),
    "food_insecurity": Measure("Food insecurity", _answer(sdhfood1=_SOMETIMES)),
    "housing_insecurity": Measure("Housing insecurity", _answer(sdhbills=YES)),
    "utility_shutoff_threat": Measure("Threat of utility shutoff", _answer(sdhutils=YES)),
    "lack_of_transportation": Measure("Lack of reliable transportation", _answer(sdhtrnsp=YES)),
}
"""By the name of the column that is added to a BRFSS file."""
