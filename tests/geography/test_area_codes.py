import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sae_core.geography import counties
from sae_core.geography.area_codes import area_codes
from sae_core.geography.joining import SUCCEEDED, explain_mismatch, join_codes
from sae_core.reading.table import Table
from tests.support import refused, shared

FORMS = (str, lambda code: code.lstrip("0"), lambda code: f"{int(code)}.0", "0500000US{}".format)


def coded(values, column="area", **other):
    table = Table("t", pd.DataFrame({column: values, **other}, dtype="str"))
    return area_codes(table, column, "state" if other else None)


def codes_of(*arguments, **other):
    return coded(*arguments, **other).codes


def joined(values, known, **options):
    names = counties.county_names().reindex(known).fillna("x")
    return join_codes(coded(values), names, **options)


@given(
    st.lists(
        st.tuples(st.sampled_from(list(counties.county_names().index)), st.sampled_from(FORMS)),
        min_size=1,
        max_size=8,
    )
)
def test_county_codes_survive_every_usual_mangling(pairs):
    assert list(codes_of([form(code) for code, form in pairs])) == [code for code, _ in pairs]


@given(
    st.integers(601, 99_950),
    st.sampled_from(["{}", "{:05d}", "{}.0", "{:05d}-0042", "{:05d}0042", "{}0042"]),
)
def test_zip_codes_survive_every_usual_mangling(number, form):
    assert codes_of([form.format(number)], "ZIP code").item() == f"{number:05d}"


def test_tracts_are_padded_and_other_numbers_are_not():
    assert list(codes_of(["6001400100", "1400000US06001400200"])) == ["06001400100", "06001400200"]
    assert list(codes_of(["1", "02", "2", "1000", "1002"])) == ["1", "02", "02", "1000", "1002"]


def test_codes_that_only_look_like_zip_plus_4_stay_apart():
    assert list(codes_of(["100-0001", "100-0002"])) == ["100-0001", "100-0002"]
    assert joined(["02134-1234"], ["02134"]).codes.item() == "02134"


def test_state_and_county_in_two_columns():
    found = codes_of(
        ["1", "003", "Saint Mary's", "DeKalb County", "Baltimore city", "Baltimore"],
        state=["6", "AL", "Maryland", "ga", "MD", "MD"],
    )
    assert list(found) == ["06001", "01003", "24037", "13089", "24510", "24005"]


def test_county_names_are_found_among_the_areas():
    found = joined(["adams", "Allegheny County, Pennsylvania", "Nowhere"], ["42001", "42003"])
    assert (list(found.codes[:2]), found.unknown) == (["42001", "42003"], ("Nowhere",))


def test_a_name_that_several_counties_have_is_never_guessed():
    found = joined(["Adams County"], ["42001", "39001"])
    assert "several counties" in explain_mismatch(found.unknown, ())


def test_renamed_counties_join_and_merged_ones_only_for_counts():
    found = joined(["46113", "02270", "51515"], ["46102", "02158", "51019"])
    assert (list(found.codes[:2]), found.unknown) == (["46102", "02158"], ("51515",))
    assert found.how["46113"] == SUCCEEDED
    assert joined(["51515"], ["51019"], add_merged=True).codes.item() == "51019"


@pytest.mark.parametrize(
    ("unknown", "absent", "words"),
    [
        (("09110",), ("09001",), "planning regions"),
        (("09013528100",), ("09110528100",), "planning regions"),
        (("42003010301",), ("42003010300",), "2010 and 2020"),
        (("02261",), ("02063",), "Alaska"),
    ],
)
def test_known_causes_are_explained(unknown, absent, words):
    assert words in explain_mismatch(unknown, absent)


def test_real_2020_tracts_are_detected():
    old, new = (
        pd.read_csv(shared(f"data/allegheny/{name}.csv"), dtype=str)["geoid"]
        for name in ("tracts", "allegheny_places_2024_TRACTS2020")
    )
    assert "2010 and 2020" in explain_mismatch(
        tuple(set(new) - set(old)), tuple(set(old) - set(new))
    )


def test_codes_rounded_by_a_spreadsheet_are_refused():
    refused(lambda: codes_of(["4.2003E+10"]), "rounded", "4.2003E+10")


def test_the_built_in_map_has_the_right_vintage_and_no_retired_code():
    assert len(counties.county_boundaries(pd.Index(["09110", "09120", "36001"]))) == 3
    assert len(counties.county_boundaries(pd.Index(["09001", "02261"]))) == 2
    assert not {"46113", "02270", "51515"} & set(counties.county_names().index)
