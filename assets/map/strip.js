// Every area from the lowest to the highest, with its interval. The arrow keys walk along it.

class Strip {
  constructor({ hover, choose }) {
    this.canvas = element("canvas");
    this.markers = ["chosen", "second", "hovered"].map((name) => element("i", { className: name }));
    this.plot = element("div", { className: "plot", tabIndex: 0, role: "slider", ariaLabel: "Areas from lowest to highest", ariaValueMin: 1 }, this.canvas, ...this.markers);
    this.axis = element("div", { className: "axis", ariaHidden: true });
    this.caption = element("p", { className: "aside" });
    this.node = element("div", { className: "strip" }, this.axis, this.plot, this.caption);
    const under = (event) => this.order[Math.floor((event.offsetX / this.plot.clientWidth) * this.order.length)] ?? -1;
    this.plot.onmousemove = (event) => hover(under(event), event);
    this.plot.onmouseleave = () => hover(-1);
    this.plot.onclick = (event) => choose(under(event), event.shiftKey);
    this.plot.onkeydown = (event) => {
      const last = this.order.length - 1, leap = Math.ceil(last / 10);
      const step = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1, PageUp: leap, PageDown: -leap, End: last + 1, Home: -last - 1 }[event.key];
      if (!step || last < 0) return;
      event.preventDefault();
      choose(this.order[Math.max(0, Math.min(last, this.rank + step))], false);
    };
  }

  show(layer) {
    const sheet = (this.sheet = layer.strip ? { ...layer.sheet, order: null, ...layer.strip } : layer.sheet), { estimate, lower, upper, unit } = sheet;
    sheet.order ??= [...estimate.keys()].filter((area) => estimate[area] != null).sort((a, b) => estimate[a] - estimate[b]);
    const order = (this.order = sheet.order), { canvas } = this;
    const [width, height] = [(canvas.width = 2 * this.plot.clientWidth), (canvas.height = 2 * this.plot.clientHeight)];
    // The widest hundredth of the intervals may run off the edge, so that one cannot flatten the rest.
    const ends = (end, way) => Float64Array.from(order, (area) => way * (end[area] ?? estimate[area])).sort()[Math.floor(order.length / 100)] * way;
    const low = Math.min(ends(lower, 1), estimate[order[0]]), high = Math.max(ends(upper, -1), estimate[order.at(-1)]);
    const y = (value) => 3 + ((high - value) / (high - low || 1)) * (height - 6), step = width / order.length;
    const pen = canvas.getContext("2d"), bar = Math.max(1, Math.min(step - 2, 10)), dot = Math.max(bar, 2);
    for (const isBar of [true, false]) {
      order.forEach((area, rank) => {
        const x = Math.round((rank + 0.5) * step);
        pen.fillStyle = isBar ? (layer.marks[area] < 2 ? "#9db2bf" : "#d3dbe0") : INK;
        if (!isBar) pen.fillRect(x - dot / 2, y(estimate[area]) - 2, dot, 4);
        else if (lower[area] != null) pen.fillRect(x - bar / 2, y(upper[area]), bar, y(lower[area]) - y(upper[area]));
      });
    }
    const line = sheet.isChange ? 0 : sheet.whole.estimate;
    pen.fillStyle = HIGHLIGHT;
    for (let x = 0; line != null && x < width; x += 16) pen.fillRect(x, y(line) - 1, 9, 2);
    this.axis.replaceChildren(...(order.length ? [high, low] : []).map((value) => element("span", {}, written(value, unit))));
    this.caption.textContent = `Every area from lowest to highest, with its 95% interval. The dashed line is ${sheet.isChange ? "no change" : "the whole"}.`;
    this.plot.ariaValueMax = Math.max(order.length, 1);
  }

  mark(areas, names) {
    const ranks = areas.map((area) => this.order.indexOf(area));
    this.markers.forEach((marker, i) => {
      marker.hidden = ranks[i] < 0;
      marker.style.left = `${(100 * (ranks[i] + 0.5)) / this.order.length}%`;
    });
    this.rank = ranks[0];
    this.plot.ariaValueNow = Math.max(ranks[0], 0) + 1;
    this.plot.ariaValueText = ranks[0] < 0 ? "No area chosen" : `${names[areas[0]]}, ${withInterval(this.sheet, areas[0])}`;
  }
}
