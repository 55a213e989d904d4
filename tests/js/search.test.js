import assert from "node:assert/strict";
import test from "node:test";
import { load } from "./scripts.js";

load("map/search");

const PLACES = {
  35013: "Doña Ana County, NM",
  49053: "Washington County, UT",
  24043: "Washington County, MD",
  53033: "King County, WA",
  24005: "Baltimore County, MD",
  24510: "Baltimore city, MD",
  24033: "Prince George's County, MD",
  24037: "St. Mary's County, MD",
  53999: "DeKalb County, WA",
  53998: "Kingman County, WA",
};
const geography = {
  codes: Object.keys(PLACES),
  names: Object.values(PLACES),
  states: { 35: "NM New Mexico", 49: "UT Utah", 24: "MD Maryland", 53: "WA Washington" },
};
const meant = (typed) => geography.names[searchAreas(geography, typed).meant];
const listed = (typed) => searchAreas(geography, typed).areas.map((area) => geography.names[area]);

test("accents, capitals, punctuation and spacing are ignored", () => {
  assert.equal(meant("dona ana"), "Doña Ana County, NM");
  assert.equal(meant("DOÑA"), "Doña Ana County, NM");
  assert.equal(meant("prince georges"), "Prince George's County, MD");
  assert.equal(meant("Saint Mary\u2019s"), "St. Mary's County, MD");
  assert.equal(meant("de kalb"), "DeKalb County, WA");
});

test("a name that several areas have means none of them, and lists them first", () => {
  assert.equal(meant("Washington"), undefined);
  assert.equal(meant("Baltimore"), undefined);
  const [first, second, third] = listed("Washington");
  assert.deepEqual([first, second], ["Washington County, MD", "Washington County, UT"]);
  assert.match(third, /, WA$/);
});

test("the state, the kind of place or the code settles it", () => {
  for (const typed of ["washington, ut", "Washington County Utah", "wash ut", " 49053 "]) {
    assert.equal(meant(typed), "Washington County, UT");
  }
  assert.equal(meant("baltimore city"), "Baltimore city, MD");
});

test("on a map of one state, its name narrows nothing and matches nothing alone", () => {
  const one = { codes: ["54039", "54099"], names: ["Kanawha", "Wayne"], states: { 54: "WV" } };
  assert.deepEqual(searchAreas(one, "wv").areas, []);
  assert.equal(searchAreas(one, "kan wv").meant, 0);
});

test("a whole name wins over a longer one that begins with it", () => {
  assert.equal(meant("king"), "King County, WA");
  assert.equal(meant("kin"), undefined);
});

test("nothing, punctuation alone and unknown names match no area", () => {
  for (const typed of ["", "  ", "(", ".*", "Atlantis"]) assert.deepEqual(listed(typed), []);
});
