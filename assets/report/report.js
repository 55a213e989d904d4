// The report's maps and charts.

/** @param {MapData} mapData */
function openReport(mapData) {
  for (const root of document.querySelectorAll("div")) {
    if (root.dataset.outcome !== undefined)
      openMapData(root, mapData, { only: root.dataset.outcome });
  }
  window.addEventListener("beforeprint", () => {
    for (const part of document.querySelectorAll("body > details")) part.setAttribute("open", "");
  });
}

/** @param {string} plotly The library, compressed to keep the report small enough to send. */
async function drawCharts(plotly) {
  const packed = Uint8Array.from(atob(plotly), (letter) => letter.charCodeAt(0));
  const library = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  document.head.append(element("script", { text: await new Response(library).text() }));
  for (const holder of document.querySelectorAll(".figures > div")) {
    const figure = JSON.parse(holder.textContent ?? "");
    Plotly.newPlot(holder, { ...figure, config: { displayModeBar: false } });
  }
}
