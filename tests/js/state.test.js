import assert from "node:assert/strict";
import test from "node:test";
import { load } from "./scripts.js";

load("map/map_data", "map/profile", "map/offline", "atlas/address");

const LAYERS = [
  { outcome: "A", people: "Everyone", period: "2019", measure: "Estimate" },
  { outcome: "A", people: "Everyone", period: "2020", measure: "Estimate" },
  { outcome: "A", people: "Everyone", measure: "Change" },
  { outcome: "B", people: "Everyone", period: "2018", measure: "Estimate" },
].map((choice) => ({ choice }));
const shown = (state) => LAYERS.indexOf(narrowed(LAYERS, state).layer);

test("the data opens on its first outcome's latest year", () => {
  assert.equal(shown({}), 1);
});

test("a change belongs to every year, and a choice that is not on offer is passed over", () => {
  assert.equal(shown({ period: "2019", measure: "Change" }), 2);
  assert.equal(shown({ outcome: "B", period: "2019", measure: "Change" }), 3);
  assert.equal(shown({ outcome: "unknown", period: "2019" }), 0);
});

test("the state survives the address", () => {
  const state = { outcome: "A & B = #1", area: "01001", view: [38.5, -80.25, 7] };
  assert.deepEqual(fromAddress(asAddress({ ...state, second: undefined })), state);
});

test("a damaged view in the address is dropped", () => {
  for (const view of ["1,2", "a,b,c", "1,2,Infinity"]) {
    assert.equal(fromAddress(`#view=${view}`).view, null);
  }
});

test("ids are replaced by the very same parts, however often that is asked", () => {
  const parts = { g: { codes: [] }, s: { geography: "g", change: null } };
  const layer = resolved(resolved({ geography: "g", estimateSet: "s" }, parts), parts);
  assert.equal(layer.estimateSet, parts.s);
  assert.equal(layer.estimateSet.geography, layer.geography);
});

test("a profile speaks of each model once, in the order of the maps", () => {
  const [a, b] = [{}, {}].map((estimateSet) => ({ estimateSet, level: estimateSet, isLead: true }));
  const survey = { ...a, isLead: false };
  assert.deepEqual(profiled([a, b]), [a, b]);
  assert.equal(profiled([a, { ...a }]).length, 1);
  assert.equal(profiled([survey, b])[0], b);
  assert.equal(profiled([survey])[0], survey);
});
