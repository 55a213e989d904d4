// The viewer as a Streamlit component. Shapes and estimate sets are sent once, and kept in the page.

/**
 * @typedef {object} Mounted What stays on the component's element between reruns.
 * @property {Viewer} [viewer]
 * @property {Picker} [picker]
 * @property {string} [shown] The id of the data that it has.
 * @property {(name: string, value: string | null) => void} [tell]
 */

/**
 * @typedef {object} Component
 * @property {DashboardData} data
 * @property {HTMLElement & Mounted} parentElement
 * @property {(name: string, value: string | null) => void} setStateValue
 * @property {(name: string, value: number) => void} setTriggerValue
 */

window.saeViewer ??= { parts: {}, states: {} };
const kept = window.saeViewer;

/**
 * @param {HTMLElement & Mounted} parent
 * @param {ViewerState} state
 */
function mount(parent, state) {
  /** @type {string | undefined} */
  let told;
  const changed = () => {
    if (state.area === told) return;
    told = state.area;
    parent.tell?.("area", told ?? null);
  };
  // An area that was chosen on an earlier visit to the page is news to this run.
  setTimeout(changed);
  return new Viewer(parent.appendChild(element("div")), { state, changed });
}

/** @param {Component} component */
export default function render({ data, parentElement, setStateValue, setTriggerValue }) {
  const { parts, states } = kept;
  Object.assign(parts, data.parts);
  if (data.needs.some((id) => !parts[id])) {
    setTriggerValue("lacks", Date.now());
    return;
  }
  parentElement.tell = setStateValue;
  if (parentElement.shown === data.id) return;
  parentElement.shown = data.id;
  const layers = data.layers.map((layer) => resolved(layer, parts));
  if (data.picking !== undefined) {
    parentElement.picker ??= new Picker(parentElement.appendChild(element("div")), (codes) =>
      parentElement.tell?.("picked", JSON.stringify([parentElement.picker?.round, codes])),
    );
    parentElement.picker.show(layers[0], data.picking);
    return;
  }
  states[data.name] ??= {};
  parentElement.viewer ??= mount(parentElement, states[data.name]);
  const estimateSets = data.estimateSets.map((id) =>
    resolved(/** @type {Sent<LevelSet>} */ (parts[id]), parts),
  );
  parentElement.viewer.show(layers, estimateSets, data.streets);
}
