// The atlas keeps its view in the address, prints a profile, and gives its table.

function fromAddress() {
  const state = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const view = state.view?.split(",").map(Number);
  return { ...state, view: view?.length === 3 && view.every(Number.isFinite) ? view : null };
}

function toAddress(state) {
  const given = Object.entries({ ...state, view: state.view?.map((each) => each.toFixed(4)) }).filter(([, value]) => value);
  history.replaceState(null, "", `#${new URLSearchParams(given)}`);
}

// Text that a spreadsheet would run as a formula gets an apostrophe in front.
function asCsv(sheets) {
  const cell = (value) => (typeof value === "string" ? `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"` : value ?? "");
  const rows = sheets.flatMap((sheet) => sheet.ground.codes.map((code, area) => [
    sheet.outcome, sheet.people, sheet.period, code, sheet.ground.names[area], sheet.estimate[area], sheet.lower[area], sheet.upper[area],
    againstWhole(sheet, area), [sheet.simulated && "Simulated", noteOn(sheet, area)].filter(Boolean).join(". "),
  ]));
  const head = ["outcome", "people", "period", "area", "name", "estimate", "lower", "upper", "against_the_whole", "note"];
  return "\ufeff" + [head, ...rows].map((row) => row.map(cell).join(",")).join("\r\n");
}

function openAtlas(book) {
  const state = fromAddress(), pages = { "": "atlas", about: "about" };
  const print = element("button", { type: "button", onclick: () => window.print() }, "Print");
  const turn = () => {
    const shown = pages[state.page] || "atlas";
    for (const id of Object.values(pages)) {
      document.getElementById(id).hidden = id !== shown;
      document.getElementById(`to-${id}`).ariaPressed = id === shown;
    }
  };
  for (const [page, id] of Object.entries(pages)) document.getElementById(`to-${id}`).onclick = () => ((state.page = page), turn(), toAddress(state));
  turn();
  if (!book.layers.length) return;
  const opened = (window.atlas = openBook(document.getElementById("viewer"), book, { state, changed: toAddress, tools: [print] }));
  document.getElementById("download").onclick = () => {
    const href = URL.createObjectURL(new Blob([asCsv(opened.sheets)], { type: "text/csv" }));
    element("a", { href, download: "estimates-from-the-atlas.csv" }).click();
  };
  addEventListener("hashchange", () => {
    for (const key of Object.keys(state)) delete state[key];
    Object.assign(state, fromAddress());
    turn();
    opened.show();
    opened.viewer.resize(true);
  });
}
