// The viewer as a Streamlit component. Shapes and sheets are sent once, and kept in the page.

const kept = (window.saeViewer ??= { parts: {}, states: {} });

export default function ({ data, parentElement, setStateValue, setTriggerValue }) {
  Object.assign(kept.parts, data.parts);
  if (data.needs.some((id) => !kept.parts[id])) return void setTriggerValue("lacks", Date.now());
  if (!parentElement.viewer) {
    const state = (kept.states[data.name] ??= {});
    let told;
    const changed = () => state.area !== told && parentElement.tell("area", (told = state.area) ?? null);
    parentElement.viewer = new Viewer(parentElement.appendChild(element("div")), { state, changed });
    setTimeout(changed);
  }
  parentElement.tell = setStateValue;
  if (parentElement.shown === data.id) return;
  parentElement.shown = data.id;
  const sheets = data.sheets.map((id) => resolved(kept.parts[id], kept.parts));
  parentElement.viewer.show(data.layers.map((layer) => resolved(layer, kept.parts)), sheets, data.streets);
}
