// A search box with its list of matching areas. A browser's own list would not ignore accents.

const MOST_MATCHES = 100;
let findersMade = 0;

class Finder {
  /**
   * @param {string} label
   * @param {string} placeholder
   * @param {(area: number) => void} choose
   */
  constructor(label, placeholder, choose) {
    findersMade += 1;
    this.choose = choose;
    /** @type {Geography | undefined} */
    this.geography = undefined;
    /** @type {number[]} */
    this.listed = [];
    /** The position in the list that the arrow keys have reached. */
    this.active = -1;
    this.list = element("ul", {
      id: `matches-${findersMade}`,
      role: "listbox",
      ariaLabel: "Matches",
      tabIndex: -1,
      hidden: true,
    });
    this.box = element("input", {
      type: "search",
      role: "combobox",
      ariaLabel: label,
      ariaAutoComplete: "list",
      ariaExpanded: "false",
      autocomplete: "off",
      spellcheck: false,
      placeholder,
    });
    this.box.setAttribute("aria-controls", this.list.id);
    this.status = element("p", { className: "aside" });
    const announced = element("div", { role: "status" }, this.status);
    const matches = element("div", { className: "matches" }, announced, this.list);
    this.node = element("div", { className: "finder" }, this.box, matches);
    this.box.addEventListener("input", () => this.search());
    this.box.addEventListener("keydown", (event) => this.press(event));
    this.box.addEventListener("blur", () => this.show([], ""));
    // The box keeps the focus, or the list would close before the click landed.
    matches.addEventListener("mousedown", (event) => event.preventDefault());
  }

  /** Lists the matches, and returns the one that is meant, or -1. */
  search() {
    if (!this.geography || !this.box.value.trim()) {
      this.show([], "");
      return -1;
    }
    const { areas, meant } = searchAreas(this.geography, this.box.value);
    let status = areas.length ? "" : named(this.geography, "No area has that name.");
    if (areas.length > 1) {
      const advice = areas.length > MOST_MATCHES ? "Type more of the name." : "Choose one.";
      status = `${written(areas.length, "whole")} ${this.geography.nouns[1]} match. ${advice}`;
    }
    this.show(areas.slice(0, MOST_MATCHES), status);
    return meant;
  }

  /**
   * @param {number[]} areas
   * @param {string} status
   */
  show(areas, status) {
    const options = areas.map((area) => {
      const id = `${this.list.id}-${area}`;
      const option = element("li", { id, role: "option" }, this.geography?.names[area]);
      onSingleClick(option, () => this.pick(area));
      return option;
    });
    this.listed = areas;
    this.list.replaceChildren(...options);
    this.list.hidden = !areas.length;
    this.box.ariaExpanded = String(areas.length > 0);
    this.status.textContent = status;
    this.activate(-1);
  }

  /** @param {number} position */
  activate(position) {
    this.active = position;
    [...this.list.children].forEach((option, each) => {
      option.ariaSelected = String(each === position);
    });
    const option = this.list.children[position];
    if (option) {
      this.box.setAttribute("aria-activedescendant", option.id);
      option.scrollIntoView({ block: "nearest" });
    } else {
      this.box.removeAttribute("aria-activedescendant");
    }
  }

  /**
   * Every other key is left to the browser, so that letters are typed and Tab moves on.
   * @param {KeyboardEvent} event
   */
  press(event) {
    if (event.isComposing) return;
    if (event.key === "Enter") {
      const area = this.active < 0 ? this.search() : this.listed[this.active];
      if (area >= 0) this.pick(area);
    } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      if (!this.listed.length) this.search();
      const count = this.listed.length;
      const next = event.key === "ArrowDown" ? this.active + 1 : Math.max(this.active, 0) - 1;
      if (count) this.activate((next + count) % count);
    } else if (event.key === "Escape") {
      if (!this.listed.length) this.box.value = "";
      this.show([], "");
    } else {
      return;
    }
    event.preventDefault();
  }

  /** @param {number} area */
  pick(area) {
    this.box.value = "";
    this.show([], "");
    this.choose(area);
  }

  /** @param {string} label */
  rename(label) {
    this.box.ariaLabel = label;
    this.box.placeholder = label;
  }

  /** @param {Geography} geography */
  searchIn(geography) {
    if (geography !== this.geography) this.show([], "");
    this.geography = geography;
  }
}
