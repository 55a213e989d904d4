// The viewer with controls of its own, for the data that holds every view: the report and the atlas.

/** @type {[key: keyof Choice, label: string][]} */
const CHOICES = [
  ["outcome", "Outcome"],
  ["places", "Places"],
  ["people", "People"],
  ["period", "Year"],
  ["measure", "Show"],
];

/** @typedef {{viewer: Viewer, estimateSets: LevelSet[], show(): void}} OpenedMapData */

/**
 * The layer that the state asks for, and what each control offers. Each choice narrows the next,
 * and a change between years belongs to every year.
 * @param {Layer[]} layers
 * @param {ViewerState} state
 */
function narrowed(layers, state) {
  let left = layers;
  const offers = CHOICES.map(([key]) => {
    const distinct = new Set(left.map((layer) => layer.choice?.[key]));
    const options = [...distinct].filter((option) => option !== undefined);
    const usual = key === "period" ? options[options.length - 1] : options[0];
    const value = options.find((option) => option === state[key]) ?? usual;
    left = left.filter((layer) => (layer.choice?.[key] ?? value) === value);
    return { options, value };
  });
  return { layer: left[0], offers };
}

class ChoiceControl {
  /**
   * @param {string} label
   * @param {boolean} isSlider
   * @param {(option: string) => void} choose
   */
  constructor(label, isSlider, choose) {
    /** @type {string[]} */
    this.options = [];
    const input = isSlider ? element("input", { type: "range", min: "0" }) : element("select");
    input.ariaLabel = label;
    input.addEventListener("input", () => {
      choose(this.options["selectedIndex" in input ? input.selectedIndex : Number(input.value)]);
    });
    this.input = input;
    this.value = element("b", { ariaHidden: "true" });
    this.node = element("label", {}, label, input, this.value);
  }

  /** @param {{options: string[], value: string}} offer */
  show({ options, value }) {
    const { input } = this;
    if ("selectedIndex" in input) {
      // New options would close the list under a reader who is stepping through it.
      if (JSON.stringify(options) !== JSON.stringify(this.options)) {
        input.replaceChildren(...options.map((option) => element("option", {}, option)));
      }
      input.selectedIndex = options.indexOf(value);
    } else {
      input.max = String(options.length - 1);
      input.value = String(options.indexOf(value));
      input.ariaValueText = value;
      this.value.textContent = value;
    }
    this.options = options;
    this.node.hidden = options.length < 2;
  }
}

/**
 * @param {HTMLElement} root
 * @param {MapData} mapData
 * @param {ViewerOptions & {only?: string}} options `only` keeps to one outcome.
 * @returns {OpenedMapData}
 */
function openMapData(root, mapData, { only, state = {}, changed = () => {}, tools }) {
  const all = mapData.layers.map((layer) => resolved(layer, mapData.parts));
  const estimateSets = [...new Set(all.flatMap((layer) => layer.level ?? []))];
  const layers = all.filter((layer) => only === undefined || layer.choice?.outcome === only);
  const controls = CHOICES.map(
    ([key, label]) =>
      new ChoiceControl(label, key === "period", (option) => {
        state[key] = option;
        show();
        changed(state);
      }),
  );
  const outlines = new ChoiceControl("Outlines", false, (option) => {
    state.outlines = option;
    show();
    changed(state);
  });
  const regions = new Map(layers.map(({ geography }) => [geography.regions, geography]));
  regions.delete("");
  const nodes = [...controls, outlines].map((control) => control.node);
  const viewer = new Viewer(root, { state, changed, tools, controls: nodes });

  function show() {
    const { layer, offers } = narrowed(layers, state);
    CHOICES.forEach(([key], i) => {
      controls[i].show(offers[i]);
      controls[i].input.disabled = layer.choice?.[key] === undefined;
    });
    const canOutline = layer.geography.geometry && !layer.geography.regions;
    const outlined = canOutline ? regions.get(state.outlines ?? "") : undefined;
    const options = ["None", ...(canOutline ? regions.keys() : [])];
    outlines.show({ options, value: outlined?.regions ?? "None" });
    viewer.show([{ ...layer, outlines: outlined }], estimateSets);
  }
  show();
  return { viewer, estimateSets, show };
}
