// The viewer of the dashboard, the report and the atlas. Its data are made in book.py.

let viewersMade = 0;

// Layers and sheets name their parts by ID. This puts the parts themselves in those places.
function resolved(item, parts) {
  for (const key of ["ground", "sheet", "level", "change"]) {
    if (typeof item[key] === "string") item[key] = resolved(parts[item[key]], parts);
  }
  return item;
}

function legendOf(layer) {
  const swatch = ([label, colour, mark]) => {
    const patch = element("i", { className: mark, title: label });
    patch.style.backgroundColor = colour;
    return patch;
  };
  // Nine classes form a square, the lowest of both at the bottom left.
  const square = layer.axes && element("span", { className: "square" },
    element("span", { className: "up" }, `${layer.axes[0]} \u2192`),
    ...[6, 7, 8, 3, 4, 5, 0, 1, 2].map((i) => swatch(layer.legend[i])),
    element("span", { className: "across" }, `${layer.axes[1]} \u2192`));
  const entries = layer.legend.slice(square ? 9 : 0).map((entry) => element("span", {}, swatch(entry), entry[0]));
  return [element("b", {}, layer.legendTitle), square, ...entries].filter(Boolean);
}

class Viewer {
  // `changed` hears of a new `state`: the chosen area's code, the second one's, and the view.
  constructor(root, { state = {}, changed = () => {}, controls = [], tools = [] }) {
    Object.assign(this, { root, state, changed, maps: [], hovered: -1 });
    const events = (this.events = {
      hover: (area, event, map) => this.hover(area, event, map),
      choose: (area, isSecond) => area >= 0 && this.choose(area, isSecond),
      moved: (map) => this.follow(map),
    });
    this.strip = new Strip(events);
    this.names = element("datalist", { id: `areas-${++viewersMade}` });
    this.search = this.finder("Find an area", false);
    this.secondSearch = this.finder("Compare with another", true);
    const part = (name, tag = "div", more = {}) => (this[name] = element(tag, { className: name, ...more }));
    const close = element("button", { type: "button", onclick: () => this.choose(-1) }, "Close");
    this.details = element("details", { ontoggle: () => this.showTable() }, element("summary", {}, "All areas as a table"), part("rows", "div", { tabIndex: 0, role: "group", ariaLabel: "All areas" }));
    this.side = element("div", { className: "side", tabIndex: 0, role: "group", ariaLabel: "The area's profile" },
      this.search, part("top", "div", { ariaLive: "polite" }), part("tools"), part("rest"));
    this.tools.append(this.secondSearch, ...tools, close);
    root.classList.add("viewer");
    root.append(
      part("heading", "h2"), part("finding", "p"), part("warnings"), element("div", { className: "controls" }, ...controls),
      element("div", { className: "body" }, element("div", { className: "main" }, part("panels"), this.strip.node), this.side),
      part("source", "p", { className: "source aside" }), this.details, this.names, part("tooltip", "div", { hidden: true }));
    this.resizing = new ResizeObserver(() => this.resize());
    this.resizing.observe(this.panels);
  }

  finder(label, isSecond) {
    const box = element("input", { type: "search", placeholder: isSecond ? "Compare with\u2026" : label, ariaLabel: label, autocomplete: "off" });
    box.setAttribute("list", this.names.id);
    const find = (loosely) => {
      const typed = box.value.trim().toLowerCase(), names = this.ground.names.map((name) => name.toLowerCase());
      const tests = [(name) => name === typed, (name) => loosely && name.startsWith(typed), (name) => loosely && name.includes(typed)];
      const found = [...tests.map((test) => names.findIndex(test)), loosely ? areaIn(this.ground, box.value.trim()) : -1];
      const area = typed ? found.find((each) => each >= 0) ?? -1 : -1;
      box.setCustomValidity(loosely && typed && area < 0 ? "No area has that name." : "");
      if (area >= 0) (box.value = ""), this.choose(area, isSecond);
      else if (loosely) box.reportValidity();
    };
    box.onfocus = () => {
      if (this.listed !== this.ground) this.names.replaceChildren(...(this.listed = this.ground).names.map((value) => element("option", { value })));
    };
    box.oninput = (event) => (!event.inputType || event.inputType === "insertReplacementText" ? find(false) : box.setCustomValidity(""));
    box.onkeydown = (event) => event.key === "Enter" && find(true);
    return box;
  }

  // One layer, or two side by side; and the sheets that a profile may draw on.
  show(layers, sheets = [], streets = false) {
    const [first] = layers, isNew = first.ground !== this.ground || layers.length !== this.layers.length;
    if (this.ground && first.ground !== this.ground && String(first.ground.geometry?.bounds) !== String(this.ground.geometry?.bounds)) this.state.view = null;
    Object.assign(this, { layers, sheets, ground: first.ground, lead: layers.findLast((layer) => layer.isLead) ?? first });
    this.root.classList.toggle("bare", !this.lead.sheet);
    this.root.classList.toggle("unmapped", !this.ground.geometry);
    this.root.classList.toggle("paired", layers.length > 1);
    this.heading.textContent = first.heading;
    this.finding.textContent = first.finding;
    this.source.textContent = first.source;
    const warnings = new Set(layers.flatMap((layer) => layer.warnings));
    this.warnings.replaceChildren(...[...warnings].map((text) => element("p", { className: "warning" }, text)));
    if (isNew) this.buildPanels();
    this.maps.forEach((map, i) => {
      const panel = map.node.parentNode;
      panel.firstChild.textContent = layers.length > 1 ? layers[i].name : "";
      panel.lastChild.replaceChildren(...legendOf(layers[i]));
      map.showStreets(streets);
      map.colour(layers[i]);
    });
    if (isNew) this.resize(true);
    else if (this.lead.sheet) this.strip.show(this.lead);
    this.showProfile();
    this.showTable();
  }

  buildPanels() {
    for (const each of this.maps) each.map.remove();
    const nodes = this.ground.geometry ? this.layers.map((_, i) => element("div", { className: "map", role: "group", ariaLabel: `Map ${i + 1}. Its values are in the table below.` })) : [];
    this.panels.replaceChildren(...nodes.map((node) => element("div", { className: "panel" }, element("b"), node, element("div", { className: "legend" }))));
    this.maps = nodes.map((node) => new AreaMap(node, this.ground, this.events));
  }

  resize(always) {
    const size = [this.root.clientWidth, this.maps[0]?.node.clientWidth, this.maps[0]?.node.clientHeight].join();
    if (!this.layers || !this.root.clientWidth || (size === this.size && !always)) return;
    this.size = size;
    this.quietly(() => this.maps.forEach((map) => map.look(this.state.view)));
    if (this.lead.sheet) this.strip.show(this.lead), this.mark();
  }

  quietly(move) {
    this.isFollowing = true;
    move();
    this.isFollowing = false;
    this.settled = String(this.maps[0]?.view);
  }

  follow(leader) {
    if (this.isFollowing || String(leader.view) === this.settled) return;
    this.state.view = leader.view;
    this.quietly(() => this.maps.forEach((map) => map !== leader && map.look(leader.view)));
    this.changed(this.state);
  }

  get chosen() {
    return [this.state.area, this.state.second].map((code) => areaIn(this.ground, code));
  }

  choose(area, isSecond) {
    if (!this.lead.sheet) return;
    const code = this.ground.codes[area];
    if (isSecond && this.state.area) this.state.second = code;
    else this.state.area = code;
    if (!code || this.state.second === this.state.area) this.state.second = undefined;
    this.showProfile();
    this.maps[0]?.bringIntoSight(area);
    this.changed(this.state);
  }

  mark() {
    const areas = [...this.chosen, this.hovered];
    for (const map of this.maps) map.outline(areas);
    if (this.lead.sheet) this.strip.mark(areas, this.ground.names);
  }

  hover(area, event, map) {
    if (area !== this.hovered) (this.hovered = area), this.mark();
    this.tooltip.hidden = area < 0;
    if (area < 0) return;
    const lines = facts(map?.layer ?? this.lead, area).filter(([, text]) => text);
    this.tooltip.replaceChildren(element("b", {}, this.ground.names[area]), ...lines.map(([label, text]) => element("div", {}, element("span", {}, `${label}: `), text)));
    const box = this.root.getBoundingClientRect(), { offsetWidth, offsetHeight } = this.tooltip;
    const left = Math.max(0, Math.min(event.clientX - box.left + 14, box.width - offsetWidth));
    Object.assign(this.tooltip.style, { left: `${left}px`, top: `${event.clientY - box.top - offsetHeight - 10}px` });
  }

  showProfile() {
    const [area, second] = this.chosen, level = this.lead.level, isOpen = area >= 0 && Boolean(level);
    const hint = element("p", { className: "aside" }, "Click an area, or find it by name, for its profile and a sentence to quote.");
    const { top, rest } = isOpen ? profileOf(level, area, second, this.sheets) : { top: [hint], rest: this.lead.isLead && level ? standingOut(level, (each) => this.choose(each)) : [] };
    const hadFocus = this.side.contains(document.activeElement);
    this.top.replaceChildren(...top);
    this.rest.replaceChildren(...rest);
    this.tools.hidden = !isOpen;
    if (hadFocus && !document.activeElement.offsetParent) this.side.focus({ preventScroll: true });
    this.root.classList.toggle("open", isOpen);
    this.mark();
  }

  showTable() {
    const tableOf = (layer) => table(["Area", ...facts(layer, 0).map(([label]) => label)],
      this.ground.names.map((name, area) => [name, ...facts(layer, area).map(([, text]) => text)]), layer.heading);
    this.rows.replaceChildren(...(this.details.open ? this.layers.map(tableOf) : []));
  }
}
