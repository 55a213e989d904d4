"""Which area a row belongs to."""

import pandas as pd
import pytest

from sae_core.analysis.runner import study_of
from sae_core.study.match_review import corrections_in, doubtful_codes, with_corrections
from tests.faults.files import directly, in_order, people, rates, statistical
from tests.faults.support import noted
from tests.support import refused

OHIO = ["39001", "39003", "39005"]
TRACTS = ["39001770100", "39001770110", "39001000401"]


def areas(codes, **columns):
    return pd.DataFrame({"area": codes, **columns})


@pytest.mark.parametrize(
    ("written", "known"),
    [
        (["BN", "NA", "CE"], ["BN", "NA", "CE"]),
        (["Nan", "Tak", "Trat"], ["Nan", "Tak", "Trat"]),
        (["7701.1", "4.01", "12"], ["7701.10", "0004.01", "0012"]),
        (["7701", "7701.1", "4.01"], TRACTS),
        (["770100", "770110", "401"], TRACTS),
        (["43215", "43001", "44101"], ["3943215", "3943001", "3944101"]),
        (["3943215", "3943001", "3944101"], ["43215", "43001", "44101"]),
        (["G3900010", "G3900030", "G3900050"], OHIO),
        (["Hampton", "City of Salem", "Fairfax County"], ["51650", "51775", "51059"]),
        (["Fairfax", "Fairfax city", "James City"], ["51059", "51600", "51095"]),
    ],
)
def test_codes_find_their_areas(written, known):
    column = "zcta" if written[0].endswith("43215") else "area"
    tables = {"survey": people(written, column), "areas": areas(known)}
    assert rates(directly(tables, survey={"area": column})) == in_order(*known)


@pytest.mark.parametrize(
    "names", [("Αττική", "Κρήτη"), ("北京", "上海"), ("काशी", "कोशी"), ("Мий", "Мии")]
)
def test_names_in_any_script(names):
    tables = {
        "survey": people([name.upper() for name in names]),
        "areas": areas(["a", "b"], n=names),
    }
    assert rates(directly(tables, areas={"name": "n"})) == in_order("a", "b")


def test_na_among_states_is_still_a_blank():
    assert rates(directly({"survey": people(["OH", "TX", "NA"])})) == in_order("OH", "TX")


def test_gisjoin_areas_take_the_surveys_form_of_code():
    table = areas(["G3900010", "G3900030"])
    assert rates(directly({"survey": people(OHIO[:2]), "areas": table})) == in_order(*OHIO[:2])
    same = {"survey": people(list(table["area"])), "areas": table}
    assert rates(directly(same)) == in_order(*table["area"])


@pytest.mark.parametrize("state", [None, "st"])
def test_labels_outrank_numbers_that_only_look_like_codes(state):
    labels = {"area": {1: "Adams", 2: "Allen", 3: "Ashland", 5: "Refused"}}
    survey = statistical(people([1, 2, 3, 5], st="OH"), variable_value_labels=labels)
    results = directly({"survey": survey, "areas": areas(OHIO)}, survey={"state": state})
    assert rates(results) == in_order(*OHIO)


def test_labels_name_the_areas_where_nothing_else_does():
    survey = statistical(people([1, 2]), variable_value_labels={"area": {1: "North", 2: "South"}})
    assert list(directly({"survey": survey}).estimates["name"]) == ["North", "South"]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["00300", "00400", "00300"], ["0400300", "0400400", "3500300"]),
        (["East", "West", "East"], ["East, AZ", "West, AZ", "East, NM"]),
        (["00300", "00400", "00500"], ["00300", "00400", "00500"]),
    ],
)
def test_codes_that_recur_between_states_stay_apart(written, expected):
    survey = people(written, st=["AZ", "AZ", "NM"])
    assert rates(directly({"survey": survey}, survey={"state": "st"})) == in_order(*expected)


@pytest.mark.parametrize(
    ("column", "code"), [("PUMA", "00300"), ("county", "3"), ("county", "Adams")]
)
def test_pooling_states_unawares_is_refused(column, code):
    survey = people([code, code], column, ST=["OH", "PA"])
    refused(lambda: directly({"survey": survey}, survey={"area": column}), 'state = "ST"')


def test_one_states_codes_find_theirs_among_a_nations():
    tables = {"survey": people(["300"], st="NM"), "areas": areas(["0400300", "3500300"])}
    assert rates(directly(tables, survey={"state": "st"})) == in_order("3500300")


def test_state_prefixed_zctas_are_not_zip_plus_4():
    written = ["3943215", "3943001"]
    assert rates(directly({"survey": people(written, "zip")}, survey={"area": "zip"})) == in_order(
        *written
    )


def test_pooling_two_spellings_is_announced():
    results = directly({"survey": people(["7", "07", "8"])})
    assert noted(results, "taken for the same place, in 1 place: '07'")


@pytest.mark.parametrize("totals", [["39000", "00000"], ["39", "0100000US"], ["39999", "US"]])
def test_states_and_the_nation_are_not_counties(totals):
    table = areas([*totals, *OHIO], p=0.2, n=50, people=[30, 99, 10, 10, 10])
    settings = {"direct": {"n": "n", "population": "people"}}
    for tables in ({"direct": table}, {"direct": table, "areas": table}):
        results = directly(tables, **settings)
        assert dict(
            zip(
                results.outcomes[0].study.frame.codes,
                results.outcomes[0].study.population.by_area,
                strict=True,
            )
        ) == dict.fromkeys(OHIO, 10)
        assert noted(results, "set aside 2 rows")


@pytest.mark.parametrize("surveyed", [TRACTS[:2], ["39001"]])
def test_a_table_of_several_levels_gives_the_surveys_own(surveyed):
    table = areas(["39001", *TRACTS[:2], *(f"{tract}1" for tract in TRACTS[:2])])
    assert (
        list(directly({"survey": people(surveyed), "areas": table}).outcomes[0].study.frame.index)
        == surveyed
    )


def test_a_crosswalk_given_backwards_is_turned_round_or_refused():
    links = pd.DataFrame({"tract": TRACTS, "zip": ["45660", "45660", "45693"], "share": 1})
    tables = {
        "survey": people(["45660", "45693"]),
        "areas": areas(TRACTS, n=[900, 100, 50]),
        "crosswalk": links,
    }
    section = {"source": "zip", "target": "tract", "share": "share"}
    models = [{"method": "area-logistic"}]
    results = directly(tables, crosswalk=section, areas={"population": "n"}, models=models)
    assert results.outcomes[0].study.link.table["share"].tolist() == [0.9, 0.1, 1]
    assert noted(results, "backwards")
    refused(lambda: directly(tables, crosswalk=section), "backwards")
    refused(lambda: directly(tables, crosswalk={"source": "tract", "target": "zip"}), "backwards")


def test_losing_many_respondents_must_be_accepted_unless_they_live_in_another_state():
    tables = {"survey": people([*OHIO[:2], "39007"]), "areas": areas(OHIO)}
    refused(lambda: directly(tables), "10 respondents (33%)", "39007", "accept_unmatched")
    assert rates(directly(tables, survey={"accept_unmatched": True})) == in_order(*OHIO[:2])
    assert rates(directly(tables | {"survey": people([*OHIO[:2], "42001"])})) == in_order(*OHIO[:2])


def test_respondents_of_areas_that_where_left_out_are_not_a_loss():
    tables = {"survey": people(list("ABC")), "areas": areas(list("ABC"), part=[1, 2, 2])}
    assert rates(directly(tables, areas={"where": {"part": 1}})) == in_order("A")


def test_a_shared_name_is_reported_and_can_be_corrected_twice():
    known = ["51087", "51710", "51810", "51159", "51760"]
    survey = people(["Henrico", "Norfolk", "Virginia Beach", "Richmond"])
    results = directly({"survey": survey, "areas": areas(known)})
    assert rates(results) == in_order(*known[:3])
    assert noted(results, "Ambiguous")
    analysis = results.analysis
    for typed, code in (("Richmond County", "51159"), ("51760", "51760")):
        doubts = doubtful_codes(
            analysis, study_of(analysis).matches, results.outcomes[0].study.frame.area_labels
        )
        corrected = doubts["area"].mask(doubts["written"].str.startswith("Richmond"), typed)
        analysis = analysis.revised(**with_corrections(analysis, corrections_in(doubts, corrected)))
        assert study_of(analysis).sample.direct["estimate"].round(6).to_dict() == in_order(
            *known[:3], code
        )
