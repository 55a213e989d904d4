// The viewer of the dashboard, the report and the atlas: it keeps maps, strip and profile in step.

/** Milliseconds. A second tap within this is a zoom, and the map must still be under the finger. */
const DOUBLE_TAP = 350;
const PROFILE_HINT = "Click an area, or find it by name, for its profile and a sentence to quote.";

/**
 * @typedef {object} ViewerOptions
 * @property {ViewerState} [state] It is changed in place.
 * @property {(state: ViewerState) => void} [changed]
 * @property {HTMLElement[]} [controls] They go above the map.
 * @property {HTMLElement[]} [tools] They go in the profile.
 */

class Viewer {
  /**
   * @param {HTMLElement} root
   * @param {ViewerOptions} options
   */
  constructor(root, { state = {}, changed = () => {}, controls = [], tools = [] }) {
    this.root = root;
    this.state = state;
    this.changed = changed;
    /** @type {Layer[]} */
    this.layers = [];
    /** @type {LevelSet[]} */
    this.estimateSets = [];
    /** @type {AreaMap[]} */
    this.maps = [];
    this.hovered = -1;
    this.size = "";
    /** The view that the maps last agreed on, and whether they are being brought to it. */
    this.settled = "";
    this.isFollowing = false;
    this.revealing = 0;

    /** @type {PointerEvents & {moved(map: AreaMap): void}} */
    this.events = {
      hover: (area, event, layer) => this.hover(area, event, layer),
      choose: (area, isSecond, cause) => {
        clearTimeout(this.revealing);
        if (area < 0 || (cause && cause.detail > 1)) return;
        this.choose(area, isSecond);
        if (cause) this.revealing = setTimeout(() => this.revealProfile(), DOUBLE_TAP);
      },
      moved: (map) => this.follow(map),
    };
    this.strip = new Strip(this.events);
    this.finder = new Finder("Find an area", "Find an area", (area) => this.openProfile(area));
    this.secondFinder = new Finder("Compare with another", "Compare with\u2026", (area) =>
      this.choose(area, true),
    );
    this.heading = element("h2", { className: "heading" });
    this.finding = element("p", { className: "finding" });
    this.trust = element("p", { className: "trust" });
    this.warnings = element("div", { className: "warnings" });
    this.panels = element("div", { className: "panels" });
    this.source = element("p", { className: "source aside" });
    this.footnote = element("p", { className: "footnote aside" });
    this.tooltip = element("div", { className: "tooltip", hidden: true });
    this.top = element("div", { className: "top", ariaLive: "polite" });
    this.rest = element("div", { className: "rest" });
    const close = button(() => this.choose(-1), "Close");
    this.tools = element("div", { className: "tools" }, this.secondFinder.node, ...tools, close);
    // These two scroll, so the keyboard must be able to reach them.
    const scrolling = { tabIndex: 0, role: "group" };
    this.rows = element("div", { className: "rows", ariaLabel: "The table", ...scrolling });
    this.side = element("div", {
      className: "side",
      ariaLabel: "Profile",
      ...scrolling,
    });
    this.side.append(this.finder.node, this.top, this.tools, this.rest);
    this.summary = element("summary");
    this.details = element("details", {}, this.summary, this.rows);
    this.details.addEventListener("toggle", () => this.showTable());
    this.main = element("div", { className: "main" }, this.panels, this.strip.node);
    root.classList.add("viewer");
    root.append(
      this.heading,
      this.finding,
      this.trust,
      element("div", { className: "controls" }, ...controls),
      element("div", { className: "body" }, this.main, this.side),
      this.warnings,
      this.source,
      this.details,
      this.footnote,
      this.tooltip,
    );
    new ResizeObserver(() => this.resize()).observe(this.panels);
  }

  get geography() {
    return this.layers[0].geography;
  }

  /** The layer that the strip is of. */
  get lead() {
    return this.layers.find((layer) => layer.isLead) ?? this.layers[0];
  }

  get chosen() {
    return [this.state.area, this.state.second].map((code) => areaIn(this.geography, code));
  }

  /**
   * @param {Layer[]} layers One, or two side by side.
   * @param {LevelSet[]} estimateSets Those that a profile may draw on.
   * @param {Tiles | null} streets
   */
  show(layers, estimateSets = [], streets = null) {
    const [first] = layers;
    const before = this.layers.at(0)?.geography;
    const isNew = first.geography !== before || layers.length !== this.layers.length;
    if (before && String(before.geometry?.bounds) !== String(first.geography.geometry?.bounds)) {
      this.state.view = null;
    }
    this.layers = layers;
    this.estimateSets = estimateSets;
    this.root.classList.toggle("bare", !this.lead.estimateSet);
    this.root.classList.toggle("unmapped", !this.geography.geometry);
    this.root.classList.toggle("paired", layers.length > 1);
    this.summary.textContent = named(this.geography, "All areas as a table");
    this.finder.rename(named(this.geography, "Find an area"));
    this.finder.searchIn(this.geography);
    this.secondFinder.searchIn(this.geography);
    if (isNew) this.buildPanels();
    this.showWords();
    this.maps.forEach((map, i) => {
      map.legend.replaceChildren(...legendOf(layers[i]));
      map.color(layers[i]);
    });
    if (isNew) this.resize(true);
    else this.showStrip();
    // Only now is the view known, so no tile of anywhere else is asked for.
    for (const map of this.maps) map.showStreets(streets);
    this.showProfile();
    this.showTable();
  }

  /** What is said of only one of two maps goes with that map, and not above both. */
  showWords() {
    const { layers } = this;
    const headings = new Set(layers.map((layer) => layer.heading));
    const hasTwoFindings = profiled(layers).length > 1;
    this.heading.textContent = [...headings].join("; ");
    this.finding.textContent = hasTwoFindings ? "" : layers[0].finding;
    this.source.textContent = [...new Set(layers.map((layer) => layer.source))].join(" ").trim();
    this.footnote.textContent = [...new Set(layers.map((layer) => layer.footnote))]
      .join(" ")
      .trim();
    const warnings = new Set(layers.flatMap((layer) => layer.warnings));
    const trust = new Set(layers.map((layer) => layer.trust).filter(Boolean));
    this.trust.textContent = trust.size === 1 ? [...trust][0] : "";
    this.trust.classList.toggle("warning", warnings.size > 0);
    const lines = [...warnings].map((text) => element("p", { className: "warning" }, text));
    this.warnings.replaceChildren(...lines);
    this.maps.forEach((map, i) => {
      const { heading, name, finding } = layers[i];
      const title = headings.size > 1 && heading !== name ? `${heading}. ${name}` : name;
      map.title.textContent = layers.length > 1 ? (title ?? "") : "";
      map.finding.textContent = hasTwoFindings ? finding : "";
    });
  }

  buildPanels() {
    for (const each of this.maps) each.remove();
    const { names, geometry } = this.geography;
    this.maps = [];
    for (const number of this.layers.keys()) {
      const label = `Map ${number + 1}. Its values are in the table below.`;
      if (geometry) this.maps.push(new AreaMap(label, names, geometry, this.events));
    }
    this.panels.replaceChildren(...this.maps.map((map) => map.panel));
  }

  showStrip() {
    const { lead } = this;
    const isOneOfTwo = this.layers.length > 1 && lead.isLead;
    this.strip.show(lead, isOneOfTwo ? `the model ${lead.level?.model}` : "");
  }

  resize(always = false) {
    const map = this.maps.at(0)?.node;
    const size = [this.root.clientWidth, map?.clientWidth, map?.clientHeight].join();
    if (!this.layers.length || !this.root.clientWidth || (size === this.size && !always)) return;
    this.size = size;
    this.lookTogether(this.maps);
    this.showStrip();
    this.mark();
  }

  /**
   * Brings these maps to the state's view, without taking that for a move of the reader's.
   * @param {AreaMap[]} maps
   */
  lookTogether(maps) {
    this.isFollowing = true;
    for (const map of maps) map.look(this.state.view);
    this.isFollowing = false;
    this.settled = String(this.maps.at(0)?.view);
  }

  /** @param {AreaMap} leader */
  follow(leader) {
    if (this.isFollowing || String(leader.view) === this.settled) return;
    this.state.view = leader.view;
    this.lookTogether(this.maps.filter((map) => map !== leader));
    this.changed(this.state);
  }

  /** @param {number} area Or -1, to close the profile. */
  choose(area, isSecond = false) {
    if (!this.lead.estimateSet) return;
    const { state } = this;
    const code = area < 0 ? undefined : this.geography.codes[area];
    if (isSecond && state.area) {
      state.second = code;
    } else {
      state.area = code;
      this.side.scrollTop = 0;
    }
    if (!code || state.second === state.area) state.second = undefined;
    this.showProfile();
    this.maps.at(0)?.bringIntoSight(area);
    this.changed(state);
  }

  /** @param {number} area */
  openProfile(area) {
    this.choose(area);
    this.revealProfile();
  }

  /** On a narrow screen the profile is under the map, where it would open unseen. */
  revealProfile() {
    const isUnder = this.side.offsetTop >= this.main.offsetTop + this.main.offsetHeight;
    if (!isUnder || !this.state.area) return;
    this.hover(-1);
    this.top.scrollIntoView({ block: "nearest" });
  }

  mark() {
    const areas = [...this.chosen, this.hovered];
    for (const map of this.maps) map.outline(areas);
    this.strip.mark(areas, this.geography.names);
  }

  /**
   * @param {number} area
   * @param {MouseEvent} [event]
   * @param {Layer} [layer]
   */
  hover(area, event, layer) {
    if (area !== this.hovered) {
      this.hovered = area;
      this.mark();
    }
    this.tooltip.hidden = area < 0;
    if (area < 0 || !event) return;
    const lines = facts(layer ?? this.lead, area)
      .filter(([, text]) => text)
      .map(([label, text]) => element("div", {}, element("span", {}, `${label}: `), text));
    this.tooltip.replaceChildren(element("b", {}, this.geography.names[area]), ...lines);
    const box = this.root.getBoundingClientRect();
    const { offsetWidth, offsetHeight, style } = this.tooltip;
    style.left = `${Math.max(0, Math.min(event.clientX - box.left + 14, box.width - offsetWidth))}px`;
    style.top = `${event.clientY - box.top - offsetHeight - 10}px`;
  }

  showProfile() {
    const [area, second] = this.chosen;
    const { estimateSet, isLead } = this.lead;
    const isOpen = area >= 0 && Boolean(estimateSet);
    const focused = this.side.contains(document.activeElement) ? document.activeElement : null;
    if (isOpen) {
      const { top, rest } = profileOf(this.layers, area, second, this.estimateSets);
      this.top.replaceChildren(...top);
      this.rest.replaceChildren(...rest);
    } else {
      const listed =
        estimateSet && isLead ? standingOut(estimateSet, (each) => this.openProfile(each)) : [];
      const hint = named(this.geography, PROFILE_HINT);
      this.top.replaceChildren(element("p", { className: "aside" }, hint));
      this.rest.replaceChildren(...listed);
    }
    this.tools.hidden = !isOpen;
    this.root.classList.toggle("open", isOpen);
    // A button that has just gone would leave the keyboard at the top of the page.
    if (focused && !focused.getClientRects().length) this.side.focus({ preventScroll: true });
    this.mark();
  }

  showTable() {
    const tables = (this.details.open ? this.layers : []).map((layer) => {
      const head = [named(this.geography, "Area"), ...facts(layer, 0).map(([label]) => label)];
      const rows = this.geography.names.map((name, area) => [
        name,
        ...facts(layer, area).map(([, text]) => text),
      ]);
      const caption = this.layers.length > 1 ? `${layer.heading}. ${layer.name}` : layer.heading;
      return table(head, rows, caption);
    });
    this.rows.replaceChildren(...tables);
  }
}
