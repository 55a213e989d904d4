import assert from "node:assert/strict";
import test from "node:test";
import { load, setWith } from "./scripts.js";

load("map/numbers", "map/map_data", "map/sentences", "atlas/csv");

function changeWith(changes) {
  return setWith({ isChange: true, isShared: false, since: 2015, unit: "points", ...changes });
}

test("numbers are written in their units, with exact halves going to the even digit", () => {
  const cases = [
    [1 / 16, "percent", "6.2%"],
    [3 / 16, "percent", "18.8%"],
    [0.0012, "percent", "0.12%"],
    [-0.031, "points", "-3.1 pts"],
    [-1e-9, "points", "0.00 pts"],
    [2.5, "whole", "2"],
    [1234567.5, "whole", "1,234,568"],
    [999.7, "number", "1,000"],
    [42, "number", "42.0"],
    [1.125, "number", "1.12"],
    [0.00001234, "number", "1.23e-05"],
    [null, "number", "\u2013"],
  ];
  for (const [value, unit, text] of cases) assert.equal(written(value, unit), text);
});

test("the sentence to quote has the estimate, its interval and the estimate set's verdict", () => {
  assert.equal(
    quotable(setWith(), 2),
    "Obesity, 2020: in Cedar the estimate is 30.0% (95% interval 28.0% to 32.0%). " +
      "That is higher than the 20.0% for all areas.",
  );
  const hidden = setWith({ estimate: [null], notes: ["Suppressed: too few"] });
  assert.equal(quotable(hidden, 0), "Obesity, 2020: Ash has no estimate. Suppressed: too few.");
});

test("a verdict that seems to go against its interval says why", () => {
  const estimateSet = setWith({ verdict: "===" });
  assert.match(quotable(estimateSet, 2), /possibly higher than .* could be chance/);
  assert.doesNotMatch(quotable(estimateSet, 1), /chance/);
  assert.match(quotable(setWith({ verdict: "=+=" }), 1), /higher than .* share an error/);
});

test("an area has changed only if the estimate set says so, whatever its interval", () => {
  const estimateSet = changeWith({ verdict: "?=+" });
  assert.deepEqual(
    [0, 1, 2].map((area) => changeInWords(estimateSet, area)),
    [
      "no reliable estimate of change",
      "possibly a rise, though among so many areas that could be chance",
      "a rise of 30.0 pts (worse)",
    ],
  );
  assert.equal(new Map(facts({ estimateSet }, 1)).get("Finding"), changeInWords(estimateSet, 1));
});

test("a shared trend is given as that of all areas, and never as one area's", () => {
  const estimateSet = changeWith({ isShared: true, verdict: "===" });
  assert.equal(changeSentence(estimateSet, 0), changeSentence(estimateSet, 2));
  assert.match(
    changeSentence(estimateSet, 0),
    /a rise of 20.0 pts \(worse\) in the trend that all/,
  );
  estimateSet.whole.lower = -0.01;
  assert.match(changeInWords(estimateSet, 0), /^no clear change in the trend/);
  estimateSet.whole.isUsable = false;
  assert.equal(changeInWords(estimateSet, 0), "no reliable estimate of change");
});

test("the error that two areas share cancels in their gap", () => {
  const apart = setWith({ se: [0.05, 0.05, 0.05] });
  assert.match(comparison(apart, 1, 0), /cannot tell Birch and Ash apart/);
  const together = { ...apart, shared: [0.04, 0.04, 0.04] };
  assert.ok(Math.abs(gapBetween(together, 1, 0).upper - 0.1 - 1.96 * 0.03 * Math.SQRT2) < 1e-12);
  assert.match(comparison(together, 1, 0), /^Birch is clearly higher than Ash/);
  assert.match(comparison({ ...apart, verdict: "?=+" }, 1, 0), /cannot be compared/);
});

test("two regions' gap allows for their correlation", () => {
  const correlation = [
    [1, 0.5],
    [0.5, 1],
  ];
  const gap = gapBetween(setWith({ se: [0.05, 0.05], correlation }), 1, 0);
  assert.ok(Math.abs(gap.upper - gap.estimate - 1.96 * 0.05) < 1e-12);
});

test("the table keeps formulas and quotes as text, and missing values empty", () => {
  const estimateSet = setWith({ estimate: [null, 0.2, -0.3] });
  estimateSet.geography.names = ["=1+1", 'a "b", c', "Cedar"];
  const lines = asCsv([estimateSet]).split("\r\n");
  assert.ok(lines[0].startsWith('\ufeff"outcome"'));
  assert.equal(lines[1], `"Obesity","",2020,"1","'=1+1",,0.08,0.12,"Lower (better)",""`);
  assert.match(lines[2], /"a ""b"", c"/);
  assert.match(lines[3], /,-0\.3,/);
});

test("a rate of events has its unit, its count and its person-years", () => {
  const rates = { unit: "number", per: " per 100,000", sizeName: "Person-years" };
  const estimateSet = setWith({ ...rates, estimate: [31.26, null, 8], events: [12, null, 3] });
  const said = (area) => Object.fromEntries(facts({ estimateSet, detail: null }, area));
  assert.equal(said(0).Estimate, "31.3 per 100,000");
  assert.deepEqual([said(0).Events, said(2)["Person-years"]], ["12", "1,200"]);
  assert.deepEqual([said(1).Estimate, said(1).Events], ["\u2013", "\u2013"]);
});

test("places are called by their own noun, with its article and capital", () => {
  const words = "Find an area. Areas, an area's name. An area.";
  const counties = "Find a county. Counties, a county's name. A county.";
  assert.equal(named({ nouns: ["county", "counties"] }, words), counties);
  assert.equal(named({ nouns: ["area", "areas"] }, words), words);
});
