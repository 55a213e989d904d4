// Every area from the lowest to the highest, with its interval. The arrow keys walk along it.

/** @type {WeakMap<Estimates, number[]>} */
const STRIP_ORDERS = new WeakMap();

/**
 * How far along so many areas a key moves; 0 for any other key.
 * @param {string} key
 * @param {number} count
 */
function stepFor(key, count) {
  const leap = Math.ceil((count - 1) / 10);
  const forwards = { ArrowRight: 1, ArrowUp: 1, PageUp: leap, End: count }[key];
  const backwards = { ArrowLeft: 1, ArrowDown: 1, PageDown: leap, Home: count }[key];
  return forwards ?? (backwards ? -backwards : 0);
}

/**
 * The widest hundredth of the intervals may run off the edge, so that one cannot flatten the rest.
 * @param {Estimates} values
 * @param {number[]} order
 */
function stripRange({ estimate, lower, upper }, order) {
  const [lows, highs] = [lower, upper].map((ends) =>
    Float64Array.from(order, (area) => Number(ends[area] ?? estimate[area])).sort(),
  );
  const cut = Math.floor(order.length / 100);
  const last = order.length - 1;
  return {
    low: Math.min(lows[cut], Number(estimate[order[0]])),
    high: Math.max(highs[last - cut], Number(estimate[order[last]])),
  };
}

class Strip {
  /** @param {PointerEvents} events */
  constructor({ hover, choose }) {
    /** @type {number[]} */
    this.order = [];
    /** The chosen area's place in that order. */
    this.rank = -1;
    /** @type {{values: Estimates, unit: Unit} | undefined} */
    this.shown = undefined;
    this.canvas = element("canvas");
    this.markers = ["chosen", "second", "hovered"].map((className) => element("i", { className }));
    const slider = {
      className: "plot",
      tabIndex: 0,
      role: "slider",
      ariaLabel: "From lowest to highest",
      ariaValueMin: "1",
    };
    this.plot = element("div", slider, this.canvas, ...this.markers);
    this.axis = element("div", { className: "axis", ariaHidden: "true" });
    this.caption = element("p", { className: "aside" });
    this.node = element("div", { className: "strip" }, this.axis, this.plot, this.caption);
    this.plot.addEventListener("mousemove", (event) => hover(this.areaUnder(event), event));
    this.plot.addEventListener("mouseleave", () => hover(-1));
    this.plot.addEventListener("click", (event) => {
      choose(this.areaUnder(event), event.shiftKey, event);
    });
    this.plot.addEventListener("keydown", (event) => {
      const count = this.order.length;
      const step = stepFor(event.key, count);
      if (!step || !count || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      choose(this.order[Math.max(0, Math.min(count - 1, this.rank + step))], false);
    });
  }

  /** @param {MouseEvent} event */
  areaUnder({ offsetX }) {
    return this.order[Math.floor((offsetX / this.plot.clientWidth) * this.order.length)] ?? -1;
  }

  /**
   * @param {Layer} layer
   * @param {string} whose Which map it is of, if there are two.
   */
  show({ estimateSet, strip, marks }, whose) {
    if (!estimateSet) return;
    const values = strip ?? estimateSet;
    this.shown = { values, unit: estimateSet.unit };
    this.order = STRIP_ORDERS.get(values) ?? risingOrder(values);
    STRIP_ORDERS.set(values, this.order);
    const range = stripRange(values, this.order);
    this.draw(values, marks, range, estimateSet.isChange ? 0 : estimateSet.whole.estimate);
    const ends = this.order.length ? [range.high, range.low] : [];
    this.axis.replaceChildren(
      ...ends.map((end) => element("span", {}, written(end, estimateSet.unit))),
    );
    this.caption.textContent =
      `Every ${estimateSet.geography.nouns[0]} from lowest to highest, with its 95% interval${whose && `, from ${whose}`}. ` +
      `The dashed line is ${estimateSet.isChange ? "no change" : "the overall figure"}.`;
    this.plot.ariaValueMax = String(Math.max(this.order.length, 1));
  }

  /**
   * @param {Estimates} values
   * @param {string} marks
   * @param {{low: number, high: number}} range
   * @param {Value} line
   */
  draw({ estimate, lower, upper }, marks, { low, high }, line) {
    const width = 2 * this.plot.clientWidth;
    const height = 2 * this.plot.clientHeight;
    this.canvas.width = width;
    this.canvas.height = height;
    const pen = penOf(this.canvas);
    const step = width / this.order.length;
    const bar = Math.max(1, Math.min(step - 2, 10));
    const dot = Math.max(bar, 2);
    /** @param {number} rank */
    const x = (rank) => Math.round((rank + 0.5) * step);
    /** @param {Value} value */
    const y = (value) => 3 + ((high - Number(value)) / (high - low || 1)) * (height - 6);
    this.order.forEach((area, rank) => {
      if (lower[area] == null) return;
      pen.fillStyle = Number(marks[area]) < UNRELIABLE ? "#9db2bf" : "#d3dbe0";
      pen.fillRect(x(rank) - bar / 2, y(upper[area]), bar, y(lower[area]) - y(upper[area]));
    });
    pen.fillStyle = INK;
    this.order.forEach((area, rank) => {
      pen.fillRect(x(rank) - dot / 2, y(estimate[area]) - 2, dot, 4);
    });
    if (line == null) return;
    pen.fillStyle = HIGHLIGHT;
    for (let start = 0; start < width; start += 16) pen.fillRect(start, y(line) - 1, 9, 2);
  }

  /**
   * @param {number[]} areas The chosen one, the second, and the hovered one.
   * @param {string[]} names
   */
  mark(areas, names) {
    if (!this.shown) return;
    const ranks = areas.map((area) => this.order.indexOf(area));
    this.markers.forEach((marker, i) => {
      marker.hidden = ranks[i] < 0;
      marker.style.left = `${(100 * (ranks[i] + 0.5)) / this.order.length}%`;
    });
    this.rank = ranks[0];
    this.plot.ariaValueNow = String(Math.max(this.rank, 0) + 1);
    const { values, unit } = this.shown;
    this.plot.ariaValueText =
      this.rank < 0
        ? "None chosen"
        : `${names[areas[0]]}, ${withInterval(valuesOf(values, areas[0]), unit)}`;
  }
}
