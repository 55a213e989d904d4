import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import load_analysis, run
from sae_core.analysis.settings import with_files
from sae_core.geography.area_codes import area_codes
from sae_core.reading import bands, brfss, roles
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile, read_file
from tests.support import shared, study_from


def download(pattern):
    return read_table(read_file(next(shared("downloads").glob(pattern))))


def read(text):
    return read_table(SourceFile("t.csv", text.encode()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "rows", "area", "code", "column", "value"),
    [
        (
            "ACSDP5Y2018*",
            402,
            "GEO_ID",
            "42003010300",
            "Estimate!!SEX AND AGE!!Total population",
            6668,
        ),
        ("ACSDP5Y2022*", 1, "GEO_ID", "06037", "DP05_0001M", 0),
        ("ACSDT5Y2020*", 4432, "GEO_ID", "17031010100", "B01003_001M", 721),
        ("ACSDT5Y2023*", 39, "GEO_ID", "53003", "B19013_001E", 69107),
        ("ACSST*", 3220, "GEO_ID", "01003", "S2701_C05_012E", 15.9),
        ("PLACES_Dataset*", 50, "LocationID", "04013", "TotalPopulation", 4585871),
        ("PLACES__*", 3142, "CountyFIPS", "01001", "CANCER_Crude95CI_high", 7.7),
        ("SVI2018_US*", 3142, "FIPS", "35039", "EP_POV", np.nan),
        ("SVI2018_Penn*", 3217, "FIPS", "42001030101", "EP_POV", 8.0),
        ("Poverty*", 3193, "FIPStxt", "56045", "PCTPOVALL_2018", 11.8),
        ("list1*", 1916, "geoid", "46013", "CBSA Code", 10100),
        ("cc-est*", 1056, "geoid", "39001", "POPESTIMATE", 28550),
        (
            "acs5*",
            935,
            "metropolitan statistical area/micropolitan statistical area",
            "10140",
            "B19013_001E",
            64414,
        ),
    ],
)
def test_publishers_files(file, rows, area, code, column, value):
    table = download(file)
    assert len(table.frame) == rows
    assert_allclose(table.numbers(column)[area_codes(table, area).codes == code].iloc[0], value)


@pytest.mark.parametrize("file", ["DEMO_J.XPT", "HUQ_J.XPT", "nhanes2.dta"])
def test_statistical_files_agree_with_pandas(file):
    path = shared(f"downloads/{file}")
    expected = (
        pd.read_sas(path)
        if file.endswith("XPT")
        else pd.read_stata(path, convert_categoricals=False)
    )
    expected, table = expected.select_dtypes("number"), download(file)
    assert_allclose(table.frame[expected.columns], expected.to_numpy(float), atol=1e-70)


def test_the_spss_file():
    table = download("nhanes.sav")
    assert_allclose(table.numbers("chl")[:6], [np.nan, 187, 187, np.nan, 113, 184])


def test_census_placeholders_never_become_data():
    table = read(
        '[["NAME","B19013_001E","B19013_001M","state","county"],["A","-666666666","-555555555","01","001"],["B","250000","-333333333","01","003"]]'
    )
    assert_allclose(
        [table.numbers("B19013_001E"), table.numbers("B19013_001M")],
        [[np.nan, 250000], [0, np.nan]],
    )
    assert list(table.codes("geoid")) == ["01001", "01003"]
    assert any("placeholders" in note for note in table.notes)


def test_sahie_is_found_under_its_long_preamble():
    preamble = "Filename: sahie_2019.csv\n\n" + "   agecat   1   Age category, as coded\n" * 70
    rows = "".join(f"2019,1,{county},50,0,0,   {county}.5,\n" for county in range(1, 200, 2))
    table = read(f"{preamble}\nyear,statefips,countyfips,geocat,agecat,iprcat,PCTUI,\n{rows}")
    assert (table.layout, table.codes("geoid").iloc[1], table.numbers("PCTUI").iloc[1]) == (
        "SAHIE",
        "01003",
        3.5,
    )


def test_a_hud_crosswalk_is_explained_and_its_columns_guessed():
    table = read("ZIP,TRACT,RES_RATIO,BUS_RATIO\n501,36103158607,0.5,1\n")
    assert "HUD" in table.notes[0]
    assert [roles.guess_column(table, role) for role in ("source", "target", "share")] == [
        "ZIP",
        "TRACT",
        "RES_RATIO",
    ]


def margins_of(table, **section):
    survey = pd.DataFrame({"area": ["01001"], "y": [1]})
    margin = {"file": "m", "area": "GEO_ID", **section}
    return study_from(
        {"s": survey, "m": table},
        survey={"file": "s", "area": "area", "outcome": "y"},
        margins=[margin],
    ).population.margins[0]


def acs(name, lines):
    """A table in which each line counts as many people as its own number."""
    return pd.DataFrame(
        {
            "GEO_ID": ["0500000US01001"],
            **{f"{name}_{line:03d}E": [line] for line in range(1, lines + 1)},
        }
    )


@pytest.mark.slow
def test_acs_tables_become_margins_by_themselves():
    age_sex = margins_of(acs("B01001", 49), by=["age", "sex"])
    assert age_sex.categories["sex"] == ("Female", "Male")
    assert age_sex.counts[0, [0, 4, 5]].tolist() == [
        [31 + 32 + 33 + 34, 7 + 8 + 9 + 10],
        [41 + 42 + 43, 17 + 18 + 19],
        [sum(range(44, 50)), sum(range(20, 26))],
    ]
    education = margins_of(acs("B15001", 83), by=["sex", "education"])
    assert (
        education.counts[0, 1, education.categories["education"].index("High school")]
        == 6 + 14 + 22 + 30 + 38
    )
    race = margins_of(acs("B03002", 21), by=["race"], recode={"race": {"Other": ["Asian"]}})
    assert dict(zip(race.categories["race"], race.counts[0], strict=True)) == {
        "Black": 4,
        "Hispanic": 12,
        "Other": 35,
        "White": 3,
    }


def test_acs_margins_of_error_never_enter_the_counts():
    table = acs("B03002", 21)
    with_errors = table.assign(**{name[:-1] + "M": 999 for name in table.columns[1:]})
    assert_allclose(*(margins_of(each, by=["race"]).counts for each in (table, with_errors)))


def test_any_wide_table_becomes_a_margin():
    table = pd.DataFrame({"GEO_ID": ["01001"], "men": [4], "women": [6]})
    assert margins_of(
        table, by=["sex"], columns={"men": "Male", "women": "Female"}
    ).counts.tolist() == [[6, 4]]


def test_brfss_codes_are_read_per_variable():
    table = read(
        "_STSTR,_PSU,_LLCPWT,_RFSMOK3,EXERANY2,MENTHLTH,INCOME3,_AGE80,_AGE_G\n1,1,9.5,1,1,88,7,77,6\n1,2,8,2,2,77,99,20,1\n1,3,8,9,7,14,9,30,2\n"
    )
    found = [
        table.numbers(name)
        for name in (
            "current_smoker",
            "no_exercise",
            "frequent_mental_distress",
            "MENTHLTH",
            "INCOME3",
            "_AGE80",
        )
    ]
    assert_allclose(
        found,
        [
            [0, 1, np.nan],
            [0, 1, np.nan],
            [0, np.nan, 1],
            [0, np.nan, 14],
            [7, np.nan, 9],
            [77, 20, 30],
        ],
    )
    assert list(table.text("age")) == ["65+", "18-24", "25-34"]
    assert list(table.text("_RFSMOK3")[:2]) == ["No", "Yes"]
    assert [roles.guess_column(table, role) for role in ("weight", "stratum", "cluster")] == [
        "_LLCPWT",
        "_STSTR",
        "_PSU",
    ]


@pytest.mark.slow
def test_the_coded_brfss_file_decodes_to_the_labeled_one():
    labeled = read_table(read_file(shared("data/county/brfss_smart_2016_ca_tx.csv.gz")))
    common = [name for name in brfss.DERIVED if name in labeled.columns]
    coded = read_table(
        read_file(shared("data/county/brfss_smart_2016_ca_tx_coded.csv.gz")), columns=common
    )
    assert len(common) > 20
    for name in common:
        assert list(coded.text(name).fillna("")) == list(labeled.text(name).fillna("")), name


@pytest.mark.slow
def test_the_coded_and_labeled_brfss_files_give_the_same_estimates():
    labeled = load_analysis(shared("cases/california-dental.toml"))
    labeled = labeled.revised(models=labeled.models[-1:], validation=None)
    survey = {
        "file": "c",
        "area": "mmsa",
        "outcome": "dental_visit",
        "weight": "mmsawt",
        "stratum": "ststr",
    }
    coded = with_files(
        labeled.revised(survey=survey),
        {"c": read_file(shared("data/county/brfss_smart_2016_ca_tx_coded.csv.gz"))},
    )
    assert_allclose(run(coded).estimates["estimate"], run(labeled).estimates["estimate"], atol=1e-6)


@pytest.mark.parametrize(
    ("label", "band"),
    [
        ("18", "18-24"),
        ("24.9", "18-24"),
        ("99", "65+"),
        ("17", None),
        ("25 to 29 years", "25\u201364"),
        ("Age 65 or older", "65+"),
        ("20-29", None),
    ],
)
def test_ages_fall_into_bands(label, band):
    assert bands.band_holding(label, ["18-24", "25\u201364", "65+"]) == band
