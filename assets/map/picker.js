// A map on which areas are clicked into a region, or found by name.

class Picker {
  /**
   * @param {HTMLElement} root
   * @param {(codes: string[]) => void} changed
   */
  constructor(root, changed) {
    this.changed = changed;
    /** @type {Set<number>} */
    this.picked = new Set();
    /** @type {Layer | undefined} */
    this.layer = undefined;
    /** @type {AreaMap | undefined} */
    this.map = undefined;
    /** @type {number | undefined} */
    this.round = undefined;
    /** The area last clicked. A double click on it acts once. */
    this.last = -1;
    this.finder = new Finder("Add an area by name", "Add an area by name", (area) => {
      this.toggle(area);
      this.map?.bringIntoSight(area);
    });
    this.count = element("p", { role: "status" });
    this.list = element("div");
    this.hovered = element("p", { className: "aside" }, "\u00a0");
    this.panels = element("div", { className: "panels" });
    const scrolling = { tabIndex: 0, role: "group", ariaLabel: "Those chosen" };
    const side = element("div", { className: "side", ...scrolling });
    side.append(this.finder.node, this.count, this.list);
    const main = element("div", { className: "main" }, this.panels, this.hovered);
    root.classList.add("viewer");
    root.append(element("div", { className: "body" }, main, side));
    new ResizeObserver(() => this.map?.look()).observe(root);
  }

  /**
   * @param {Layer} layer The regions so far.
   * @param {number} round When it changes, the areas that were chosen are let go.
   */
  show(layer, round) {
    const { geography } = layer;
    const isNew = geography !== this.layer?.geography;
    if (isNew || round !== this.round) this.picked.clear();
    this.layer = layer;
    this.round = round;
    this.finder.rename(named(geography, "Add an area by name"));
    this.finder.searchIn(geography);
    if (isNew && geography.geometry) {
      this.map?.remove();
      const label = named(geography, "Map. Click areas to choose them, or add them by name.");
      this.map = new AreaMap(label, geography.names, geography.geometry, {
        hover: (area) => {
          this.map?.outline([-1, -1, area]);
          this.hovered.textContent = geography.names[area] ?? "\u00a0";
        },
        choose: (area, _, cause) => {
          if (area >= 0 && !(cause && cause.detail > 1 && area === this.last)) this.toggle(area);
          this.last = area;
        },
        moved: () => {},
      });
      this.map.map.doubleClickZoom.disable();
      this.panels.replaceChildren(this.map.panel);
      this.map.look();
    }
    this.map?.legend.replaceChildren(...legendOf(layer));
    this.draw();
  }

  /** @param {number} area */
  toggle(area) {
    if (!this.layer) return;
    if (!this.picked.delete(area)) this.picked.add(area);
    const { codes } = this.layer.geography;
    this.draw();
    this.changed([...this.picked].map((each) => codes[each]));
  }

  draw() {
    if (!this.layer) return;
    const { colors, palette, geography } = this.layer;
    this.map?.color({
      ...this.layer,
      colors: colors.map((color, area) => (this.picked.has(area) ? palette.length : color)),
      palette: [...palette, HIGHLIGHT],
    });
    const { size } = this.picked;
    this.count.textContent = size
      ? `${size} ${geography.nouns[size > 1 ? 1 : 0]} chosen. Click one again to let it go.`
      : named(geography, "Click the areas of one region.");
    const lines = [...this.picked].map((area) => {
      const line = button(
        () => this.toggle(area),
        element("span", {}, geography.names[area]),
        "\u00d7",
      );
      line.className = "pick";
      line.ariaLabel = `Let go of ${geography.names[area]}`;
      return line;
    });
    const hadFocus = this.list.contains(document.activeElement);
    this.list.replaceChildren(...lines);
    if (hadFocus) this.finder.box.focus();
  }
}
