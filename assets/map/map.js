"use strict";

function element(tag, text, className) {
  const node = document.createElement(tag);
  node.textContent = text || "";
  node.className = className || "";
  return node;
}

function unpack(rings, geometry) {
  const [west, south] = geometry.bounds;
  return rings.map((ring) => {
    const points = [];
    for (let i = 0, x = 0, y = 0; i < ring.length; i += 2) {
      x += ring[i];
      y += ring[i + 1];
      points.push([south + y * geometry.step, west + x * geometry.step]);
    }
    return points;
  });
}

// Stripes for unreliable, a cross for suppressed, dots for no respondents.
const paints = new Map();
function paint(colour, mark) {
  if (!mark) return colour;
  if (!paints.has(colour + mark)) {
    const tile = document.createElement("canvas");
    const size = (tile.width = tile.height = mark === "unsampled" ? 5 : 8);
    const pen = tile.getContext("2d");
    pen.fillStyle = colour;
    pen.fillRect(0, 0, size, size);
    const [red, green, blue] = pen.getImageData(0, 0, 1, 1).data;
    const dark = 0.3 * red + 0.6 * green + 0.1 * blue < 145;
    pen.fillStyle = pen.strokeStyle = dark ? "#ffffffb0" : "#1d2b3690";
    if (mark === "unsampled") pen.fillRect(2, 2, 1.5, 1.5);
    else pen.stroke(new Path2D(mark === "suppressed" ? "M0 8L8 0M0 0L8 8" : "M0 8L8 0"));
    paints.set(colour + mark, pen.createPattern(tile, "repeat"));
  }
  return paints.get(colour + mark);
}

function place(map, node, position) {
  const control = L.control({ position });
  control.onAdd = () => node;
  control.addTo(map);
  return node;
}

// Nine classes as a square, the lowest of both at the bottom left.
function square(entries, [up, across]) {
  const grid = element("div", "", "square");
  grid.append(element("span", `${up} \u2192`, "up"));
  for (const i of [6, 7, 8, 3, 4, 5, 0, 1, 2]) {
    const cell = Object.assign(element("i"), { title: entries[i][0] });
    cell.style.background = entries[i][1];
    grid.append(cell);
  }
  grid.append(element("span", `${across} \u2192`, "across"));
  return grid;
}

function legend(panel, below) {
  const box = element("div", "", below ? "legend below" : "legend");
  box.append(element("b", panel.legendTitle));
  if (panel.axes) box.append(square(panel.legend, panel.axes));
  for (const [label, colour, mark] of panel.legend.slice(panel.axes ? 9 : 0)) {
    const swatch = Object.assign(element("canvas"), { width: 20, height: 13 });
    const pen = swatch.getContext("2d");
    pen.fillStyle = paint(colour, mark);
    pen.fillRect(0, 0, 20, 13);
    const row = element("div");
    row.append(swatch, label);
    box.append(row);
  }
  return box;
}

function tooltip(panel, area) {
  const [name, ...values] = panel.tooltips[area];
  const box = element("div");
  box.append(element("b", name));
  values.forEach((value, i) => {
    if (!value) return;
    const row = element("div");
    row.append(element("span", panel.fields[i] + ": "), value);
    box.append(row);
  });
  return box;
}

function slider(periods, show) {
  const box = element("label", "", "slider");
  const last = periods.length - 1;
  const input = Object.assign(element("input"), { type: "range", min: 0, max: last, value: last });
  const shown = element("b", periods[last]);
  input.addEventListener("input", () => {
    shown.textContent = input.ariaValueText = periods[input.value];
    show(Number(input.value));
  });
  box.append("Year", input, shown);
  L.DomEvent.disableClickPropagation(box);
  return box;
}

function drawPanel(map, panel, shapes, geometry, content) {
  const weight = shapes.length > 1500 ? 0.2 : shapes.length > 200 ? 0.4 : 0.8;
  const edge = { color: "#52616b", weight };
  // Leaflet's own smoothing works shape by shape, and would open gaps between neighbours.
  const areas = L.featureGroup(shapes.map((rings, area) => L.polygon(rings, {
    ...edge, area, smoothFactor: 0, fillOpacity: content.streets ? 0.7 : 1,
    fillColor: paint(panel.fills[area], panel.marks[area]),
  })));
  areas.bindTooltip((shape) => tooltip(panel, shape.options.area), { sticky: true });
  areas.on("mouseover", (event) => event.layer.setStyle({ color: "#000", weight: 2 }));
  areas.on("mouseout", (event) => event.layer.setStyle(edge));

  const title = place(map, element("div", panel.title, "panel-title"), "topleft");
  if (content.caption) title.append(element("small", content.caption));
  const stepped = content.periods.length > 0;
  const below = (content.panels.length > 1 && !stepped) || map.getSize().x < 620;
  const key = place(map, legend(panel, below), "bottomleft");
  const show = (step) => {
    panel = content.panels[step];
    title.firstChild.textContent = panel.title;
    key.replaceChildren(...legend(panel, below).children);
    areas.eachLayer((shape) => {
      const area = shape.options.area;
      shape.setStyle({ fillColor: paint(panel.fills[area], panel.marks[area]) });
    });
  };
  if (stepped) title.append(slider(content.periods, show));
  const [west, south, east, north] = geometry.bounds;
  const fit = () => map.invalidateSize().fitBounds([[south, west], [north, east]], {
    animate: false,
    paddingTopLeft: [below ? 8 : key.offsetWidth + 12, title.offsetHeight + 12],
    paddingBottomRight: [8, below ? key.offsetHeight + 16 : 8],
  });
  fit();
  areas.addTo(map);
  const line = { color: "#1d2b36", weight: geometry.ownLines ? 2.5 : 0.7 };
  for (const rings of geometry.lines) {
    L.polygon(unpack(rings, geometry), { ...line, fill: false, interactive: false, smoothFactor: 0 }).addTo(map);
  }
  let width = map.getSize().x;
  new ResizeObserver(() => {
    if (map.getContainer().clientWidth !== width) fit();
    width = map.getContainer().clientWidth;
  }).observe(map.getContainer());
  map.on("click", () => map.scrollWheelZoom.enable());
  map.getContainer().dataset.areasDrawn = shapes.length;
}

function drawMaps(maps, geometry, content) {
  // A frame has no size until its page has been laid out.
  if (!maps[0].getContainer().clientWidth) return setTimeout(drawMaps, 50, maps, geometry, content);
  maps.forEach((map) => map.invalidateSize());
  const shapes = geometry.shapes.map((rings) => unpack(rings, geometry));
  maps.forEach((map, i) => drawPanel(map, content.panels.at(i - maps.length), shapes, geometry, content));
  let following = false;
  const follow = (leader) => {
    if (following) return;
    following = true;
    for (const map of maps) {
      if (map !== leader) map.setView(leader.getCenter(), leader.getZoom(), { animate: false });
    }
    following = false;
  };
  for (const map of maps) map.on("move", () => follow(map));
  follow(maps[0]);
  window.maps = maps;
}
