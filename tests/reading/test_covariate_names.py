import pytest

from sae_core.reading.covariate_names import covariate_in_words


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pct_age_65_plus", "Age 65 and over (%)"),
        ("PCT_POVERTY", "Poverty (%)"),
        ("limited_english_pct_2019", "Limited English 2019 (%)"),
        ("land_area_sq_mi", "Land area (sq mi)"),
        ("dentists_per_100k", "Dentists (per 100k)"),
        ("EP_NOVEH", "Homes with no vehicle (%)"),
        ("E_NOVEH", "Homes with no vehicle (number)"),
        ("OBESITY_CrudePrev", "Obesity (%)"),
        ("B19013_001E", "Median household income"),
        ("b19013_001m", "Median household income, margin of error"),
        ("B15003_022E", "ACS table B15003, line 22"),
        ("S1701_C03_001E", "ACS table S1701, column 3, line 1"),
        ("DP03_0128PE", "ACS table DP03, line 128 (%)"),
        ("percentile_rank", "Percentile rank"),
        ("Pct in poverty", "Pct in poverty"),
        ("pct_", "pct_"),
    ],
)
def test_a_columns_name_is_put_into_words(name, words):
    assert covariate_in_words(name) == words
