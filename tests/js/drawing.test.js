import assert from "node:assert/strict";
import test from "node:test";
import { load } from "./scripts.js";

load("map/shapes", "map/strip", "map/charts");

const PROJECTION = { width: 6, height: 6, scale: 1, left: 0, top: 0, sharpness: 1 };

function square(from, to) {
  return Float64Array.from([from, from, to, from, to, to, from, to]);
}

test("steps on the grid become Web Mercator pixels", () => {
  const { rings, box } = unpacked([[0, 0, 90, 45]], { bounds: [0, 0], step: 1 });
  const y = 128 - (128 / Math.PI) * Math.log(Math.tan((3 * Math.PI) / 8));
  assert.deepEqual([...rings[0].slice(0, 3)], [128, 128, 192]);
  assert.ok(Math.abs(rings[0][3] - y) < 1e-9);
  assert.deepEqual(box, [128, rings[0][3], 192, 128]);
});

test("a hole belongs to the shape inside it, and shapes are cut at the edge", () => {
  const island = { rings: [square(2, 3)], box: [2, 2, 3, 3] };
  const around = { rings: [square(-9, 5), square(2, 4)], box: [-9, -9, 5, 5] };
  const pixels = [...shapeOfEachPixel([island, around], PROJECTION)];
  const picture = pixels.map((shape) => (shape < 0 ? "." : shape)).join("");
  const rows = ["11111.", "11111.", "110.1.", "11..1.", "11111.", "......"];
  assert.deepEqual(picture.match(/.{6}/g), rows);
});

test("each mark has a pattern of its own, on the area's color", () => {
  const size = { ...PROJECTION, width: 42, height: 42 };
  const inked = ["0", "1", "2", "3"].map((marks) => {
    const image = new Uint32Array(42 * 42);
    const layer = { palette: ["#102030"], colors: [0], marks };
    paint(image, new Int32Array(image.length), [0], layer, size);
    return image.filter((pixel) => pixel !== 0xff302010).length;
  });
  assert.deepEqual(inked, [0, 7 * 7, 42 * 6, 2 * 42 * 6 - 6 * 6]);
});

test("one very wide interval does not flatten the strip", () => {
  const estimate = Array.from({ length: 200 }, (_, area) => area);
  const upper = estimate.map((value) => (value ? value + 1 : 1e6));
  const range = stripRange({ estimate, lower: estimate, upper }, [...estimate]);
  assert.deepEqual(range, { low: 0, high: 199 });
});

test("only the slider's own keys move along the strip", () => {
  const keys = ["ArrowRight", "ArrowDown", "PageUp", "Home", "Tab", "a"];
  assert.deepEqual(
    keys.map((key) => stepFor(key, 51)),
    [1, -1, 5, -51, 0, 0],
  );
});

test("a trend's line breaks at a missing year and at a change of method", () => {
  const eras = [0, 0, 0, 0, 1, 1];
  const points = [1, 2, null, 4, 5, 6].map((estimate, i) => ({
    estimate,
    estimateSet: { era: eras[i] },
  }));
  const runs = unbrokenRuns(points, "estimate").map((run) => run.map((point) => point.estimate));
  assert.deepEqual(runs, [[1, 2], [4], [5, 6]]);
});
