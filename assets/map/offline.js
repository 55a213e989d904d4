// The viewer with controls of its own, for a book that holds every view: the report and the atlas.

const CHOICES = { outcome: "Outcome", people: "People", period: "Year", measure: "Show" };

function openBook(root, book, { only, state = {}, changed = () => {}, tools } = {}) {
  const all = book.layers.map((layer) => resolved(layer, book.parts));
  const sheets = [...new Set(all.map((layer) => layer.level))];
  const layers = all.filter((layer) => only == null || layer.choice.outcome === only);
  const controls = Object.entries(CHOICES).map(([key, label]) => {
    const input = key === "period" ? element("input", { type: "range", min: 0 }) : element("select");
    const control = { key, input, shown: element("b", { ariaHidden: true }) };
    input.ariaLabel = label;
    input.oninput = () => {
      state[key] = control.options[key === "period" ? input.value : input.selectedIndex];
      show();
      changed(state);
    };
    return Object.assign(control, { node: element("label", {}, label, input, control.shown) });
  });
  const viewer = new Viewer(root, { state, changed, tools, controls: controls.map((each) => each.node) });

  // Each choice narrows the next. A change between years belongs to every year.
  function show() {
    let left = layers;
    for (const control of controls) {
      const { key, input } = control, options = [...new Set(left.map((layer) => layer.choice[key]))].filter((each) => each != null);
      const value = options.includes(state[key]) ? state[key] : options.at(key === "period" ? -1 : 0);
      left = left.filter((layer) => (layer.choice[key] ?? value) === value);
      if (key === "period") Object.assign(input, { max: options.length - 1, value: options.indexOf(value), ariaValueText: (control.shown.textContent = value) });
      else input.replaceChildren(...options.map((each) => element("option", { selected: each === value }, each)));
      Object.assign(control, { options }).node.hidden = options.length < 2;
    }
    controls[2].input.disabled = left[0].choice.period == null;
    viewer.show([left[0]], sheets);
  }
  show();
  return { viewer, sheets, show };
}
