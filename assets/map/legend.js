// A layer's legend.

/** Nine classes form a square, with the lowest of both at the bottom left. */
const SQUARE_ORDER = [6, 7, 8, 3, 4, 5, 0, 1, 2];

/** @param {LegendEntry} entry */
function swatch([label, color, mark]) {
  const patch = element("i", { className: mark, title: label });
  patch.style.backgroundColor = color;
  return patch;
}

/** @param {Layer} layer */
function legendOf({ legend, legendTitle, axes }) {
  const square =
    axes &&
    element(
      "span",
      { className: "square" },
      element("span", { className: "up" }, `${axes[0]} \u2192`),
      ...SQUARE_ORDER.map((position) => swatch(legend[position])),
      element("span", { className: "across" }, `${axes[1]} \u2192`),
    );
  const listed = legend.slice(square ? SQUARE_ORDER.length : 0);
  const entries = listed.map((entry) => element("span", {}, swatch(entry), entry[0]));
  return present([element("b", {}, legendTitle), square, ...entries]);
}
