"""PLACES's measures: against CDC's own calculated variables, and in other years."""

import numpy as np
import pandas as pd
import pytest

from sae_core.analysis.intake.questions import Intake
from sae_core.analysis.intake.readings import Reading
from sae_core.analysis.outcomes import of_outcome
from sae_core.geography import places
from sae_core.reading.brfss_measures import MEASURES
from sae_core.reading.indicators import for_programs
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile, read_file
from tests.support import shared


def file_of(columns):
    rows = pd.DataFrame(columns).assign(_STSTR=1, _LLCPWT=10.0)
    return SourceFile("brfss.csv", rows.to_csv(index=False).encode())


@pytest.mark.parametrize(
    ("measure", "calculated", "yes"),
    [
        ("mammogram_50_74", "mam5021", "1"),
        ("all_teeth_lost_65_plus", "alteth2", "2"),
        ("frequent_physical_distress", "phys14d", "3"),
        ("arthritis", "drdxar1", "1"),
        ("colorectal_screening", "crcrec", "1"),
    ],
)
def test_measures_agree_with_cdcs_calculated_variables(measure, calculated, yes):
    rows = pd.read_csv(shared("data/county/brfss_smart_2016_ca_tx_coded.csv.gz"), dtype=str)
    theirs = rows.pop(calculated).replace("9", None)
    file = SourceFile("b.parquet", rows.to_parquet())
    ours = read_table(file, columns=[measure]).numbers(measure).set_axis(rows.index)
    both = ours.notna() & theirs.notna()
    assert (ours == (theirs == yes))[both].all()
    assert both.sum() > 0.96 * max(ours.count(), theirs.count())


def test_the_2016_file_gives_all_that_an_even_year_can():
    table = read_table(
        read_file(shared("data/county/brfss_smart_2016_ca_tx_coded.csv.gz")), most=500
    )
    absent = [name for name in MEASURES if name not in table.frame]
    assert absent[:4] == [
        *("high_blood_pressure", "blood_pressure_medication"),
        *("cholesterol_screening", "high_cholesterol"),
    ]
    assert absent[4:] == list(MEASURES)[-7:]


N = None


@pytest.mark.parametrize(
    ("measure", "columns", "expected"),
    [
        ("high_blood_pressure", {"BPHIGH4": [1, 2, N, N], "BPHIGH6": [N, N, 4, 7]}, [1, 0, 0, N]),
        ("blood_pressure_medication", {"BPHIGH6": [1, 1, 3], "BPMEDS1": [1, 2, 1]}, [1, 0, N]),
        ("cholesterol_screening", {"CHOLCHK": [2, 4, N], "_CHOLCHK": [1, 2, 3]}, [1, 0, 0]),
        ("chronic_kidney_disease", {"CHCKDNY2": [1, 2, 9]}, [1, 0, N]),
        ("short_sleep", {"SLEPTIM1": [6, 7, 77]}, [1, 0, N]),
        ("colorectal_screening", {"_CRCREC2": [1, 2, 3, N]}, [1, 0, 0, N]),
        (
            "mammogram_50_74",
            {
                "SEXVAR": [2, 2, 2, 1],
                "_AGEG5YR": [7, 11, 12, 8],
                "HADMAM": 1,
                "HOWLONG": [2, 3, 1, 1],
            },
            [1, 0, N, N],
        ),
        (
            "cervical_screening_21_65",
            {"_SEX": 2, "_AGE80": [25, 40, 40, 40, 70], "HADHYST2": [2, 2, 2, 1, 2]}
            | {"CERVSCRN": [1, 1, 2, 1, 1], "CRVCLCNC": [4, 4, N, 1, 1], "CRVCLHPV": 1},
            [0, 1, 0, N, N],
        ),
        ("AVEDRNK4", {"AVEDRNK4": [3, 88, 77, 99]}, [3, 0, N, N]),
    ],
)
def test_other_years_variables(measure, columns, expected):
    values = read_table(file_of(columns), columns=[measure, "_STSTR"]).numbers(measure)
    np.testing.assert_array_equal(values, np.array(expected, float))


def test_a_question_on_one_version_of_the_questionnaire_takes_that_versions_weight():
    version = np.arange(600) % 2
    columns = {
        "county_fips": np.resize(places.county_table().query("state == 'DE'").index, 600),
        "_RFSMOK3": 1 + np.arange(600) // 300,
        "SDHBILLS": np.where(version, 1 + np.arange(600) // 300, np.nan),
        "_LCPWTV1": np.where(version, np.nan, 20),
        "_LCPWTV2": np.where(version, 20, np.nan),
    }
    file = file_of(columns)
    intake = Intake({file.name: file}, {file.name: "survey"}, {"area": "county_fips"})
    both = Reading(intake, {"current_smoker": {}, "housing_insecurity": {}}).analysis(
        intake.places[0]
    )
    weights = [of_outcome(both, each.name).survey.weight for each in both.outcomes]
    assert weights == ["_LLCPWT", "_LCPWTV2"]
    assert (
        Reading(intake, {"housing_insecurity": {}}).analysis(intake.places[0]).survey.weight
        == "_LCPWTV2"
    )


def test_new_measures_leave_the_names_of_files_as_they_were():
    assert for_programs("obese") == "Obesity"
    assert for_programs("cancer_other_than_skin") == "Cancer other than skin"
