// A stream's text only ever enters the page as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const put = (id, text) => { if (byId(id).textContent !== text) byId(id).textContent = text; };
const metres = (value) => `${value.toFixed(value < 10 ? 3 : 1)} m`;
const MARGIN = { left: 66, right: 14, top: 10, bottom: 38 };
let shown = null;

function element(name, text) {
  return Object.assign(document.createElement(name), { textContent: text });
}

function draw(parent, name, attributes, text) {
  const shape = document.createElementNS(parent.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) shape.setAttribute(key, value);
  if (text !== undefined) shape.textContent = text;
  return parent.appendChild(shape);
}

function label(parent, x, y, text, anchor = "middle", more = {}) {
  draw(parent, "text", { x, y, "text-anchor": anchor, "dominant-baseline": "central", ...more }, text);
}

function cleared(id, height) {
  const svg = byId(id);
  svg.replaceChildren();
  svg.setAttribute("height", height);
  return [svg, svg.clientWidth];
}

function evenTicks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high && ticks.length < 9; k++) ticks.push(k * step);
  return ticks;
}

function logTicks(low, high) {
  if (high / low < 8) return evenTicks(low, high);
  const ticks = [], factors = high / low > 300 ? [1] : [1, 2, 5];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    ticks.push(...factors.map((factor) => factor * 10 ** power).filter((t) => t >= low && t <= high));
  }
  return ticks;
}

// Axes against the time since the start. Gives functions that draw in the data's own units.
function axes(id, seconds, low, high, unit, isLog = false) {
  const height = 220, [svg, width] = cleared(id, height), last = Math.max(seconds.at(-1), 10);
  const [name, size] = [["d", 86400], ["h", 3600], ["min", 60]].find((u) => last > 3 * u[1]) ?? ["s", 1];
  const warp = isLog ? Math.log : (value) => value, bottom = height - MARGIN.bottom;
  const x = (t) => MARGIN.left + (width - MARGIN.left - MARGIN.right) * t / last;
  const y = (value) => {
    const share = (warp(Math.min(Math.max(value, low), high)) - warp(low)) / (warp(high) - warp(low));
    return bottom - (bottom - MARGIN.top) * share;
  };
  const number = (value) => `${+value.toPrecision(7)}`.replace("-", "−");
  for (const tick of evenTicks(0, last / size)) {
    draw(svg, "path", { class: "grid", d: `M${x(tick * size)},${MARGIN.top}V${bottom}` });
    label(svg, x(tick * size), bottom + 11, number(tick));
  }
  for (const tick of (isLog ? logTicks : evenTicks)(low, high)) {
    draw(svg, "path", { class: "grid", d: `M${x(0)},${y(tick)}H${x(last)}` });
    label(svg, x(0) - 6, y(tick), `${number(tick)} ${unit}`, "end");
  }
  label(svg, x(last / 2), height - 9, `Time since the start (${name})`);
  const points = (values) => values.map((v, k) => `${x(seconds[k]).toFixed(1)},${y(v).toFixed(1)}`);
  return {
    line: (values, kind) => draw(svg, "polyline", { class: `line ${kind}`, points: points(values).join(" ") }),
    band: (lows, highs, kind) => draw(svg, "polygon", {
      class: `band ${kind}`, points: [...points(lows), ...points(highs).reverse()].join(" "),
    }),
    level: (value) => draw(svg, "path", { class: "goal", d: `M${x(0)},${y(value)}H${x(last)}` }),
  };
}

function drawHistory(history, goal) {
  if (!history) return ["convergence", "offsets", "clock"].forEach((id) => cleared(id, 40));
  const seconds = history.elapsed_s;
  const radii = history.radius_m.map((radius) => Math.max(radius ?? 0, 0.001));
  const levels = goal ? [...radii, goal] : radii;
  const plot = axes("convergence", seconds, Math.min(...levels) / 1.6, Math.max(...levels) * 1.6, "m", true);
  plot.line(radii, "main");
  if (goal) plot.level(goal);

  // The first epochs' wide bands would hide all that follows.
  const early = Math.floor(seconds.length / 8), reach = [0.01];
  const bands = history.offset_enu_m.map((offsets, axis) => {
    const edges = [-1.96, 1.96].map((k) => offsets.map((v, n) => v + k * history.sd_enu_m[axis][n]));
    reach.push(...edges.flatMap((edge) => edge.slice(early).map(Math.abs)));
    return edges;
  });
  const limit = 1.1 * Math.max(...reach), offsets = axes("offsets", seconds, -limit, limit, "m");
  const names = ["east", "north", "up"];
  names.forEach((name, axis) => offsets.band(...bands[axis], name));
  names.forEach((name, axis) => offsets.line(history.offset_enu_m[axis], name));

  const nanoseconds = history.clock_m.map((clock) => clock / 0.299792458);
  const largest = Math.max(...nanoseconds.map(Math.abs));
  const [unit, size] = largest > 2e6 ? ["ms", 1e6] : largest > 2e3 ? ["µs", 1e3] : ["ns", 1];
  const clock = nanoseconds.map((value) => value / size), [low, high] = [Math.min(...clock), Math.max(...clock)];
  const room = Math.max((high - low) / 10, largest / size / 1000, 0.1 / size);
  axes("clock", seconds, low - room, high + room, unit).line(clock, "main");
}

function satelliteGroup(svg, satellite) {
  const group = draw(svg, "g", { class: `${satellite.name[0]} ${satellite.fate === "used" ? "" : "idle"}` });
  draw(group, "title", {}, `${satellite.name} (${satellite.system}): ${satellite.fate}`);
  return group;
}

function drawSky(satellites) {
  const size = Math.min(byId("sky").clientWidth, 380), [svg, width] = cleared("sky", size);
  const at = (azimuth, elevation) => {
    const radius = (size / 2 - 20) * (90 - elevation) / 90, angle = azimuth * Math.PI / 180;
    return [width / 2 + radius * Math.sin(angle), size / 2 - radius * Math.cos(angle)];
  };
  for (const elevation of [0, 30, 60]) {
    draw(svg, "circle", { class: "grid", cx: width / 2, cy: size / 2, r: at(90, elevation)[0] - width / 2 });
  }
  [..."NESW"].forEach((name, k) => {
    draw(svg, "path", { class: "grid", d: `M${at(0, 90)}L${at(90 * k, 0)}` });
    label(svg, ...at(90 * k, -7), name);
  });
  for (const satellite of satellites.filter((one) => one.elevation_deg !== null && one.elevation_deg >= 0)) {
    const group = satelliteGroup(svg, satellite), [cx, cy] = at(satellite.azimuth_deg, satellite.elevation_deg);
    draw(group, "circle", { class: "mark", cx, cy, r: 12 });
    label(group, cx, cy, satellite.name);
  }
}

function drawStrengths(satellites) {
  const heard = satellites.filter((one) => one.strength_dbhz.some((value) => value !== null));
  const left = 24, room = byId("strengths").clientWidth - left, tall = 80, pitch = tall + 30;
  const rows = Math.max(Math.ceil(heard.length / Math.max(Math.floor(room / 26), 1)), 1);
  const across = Math.max(Math.ceil(heard.length / rows), 1), step = Math.min(room / across, 44);
  const [svg] = cleared("strengths", heard.length ? rows * pitch : 40);
  const rise = (dbhz) => tall * Math.min(Math.max(dbhz - 10, 0), 45) / 45;
  for (let row = 0; row * across < heard.length; row++) {
    for (const level of [20, 35, 50]) {
      const y = row * pitch + tall + 6 - rise(level);
      draw(svg, "path", { class: "grid", d: `M${left},${y}h${room}` });
      label(svg, left - 5, y, level, "end");
    }
  }
  heard.forEach((satellite, k) => {
    const group = satelliteGroup(svg, satellite);
    const x = left + (k % across + 0.5) * step, base = Math.floor(k / across) * pitch + tall + 6;
    satellite.strength_dbhz.forEach((dbhz, side) => draw(group, "rect", {
      class: side ? "bar second" : "bar", x: x + (side - 1) * 0.38 * step, width: 0.36 * step,
      y: base - rise(dbhz), height: rise(dbhz),
    }));
    label(group, x, base + 10, satellite.name, "middle", { class: "name" });
  });
}

function showFacts(view) {
  const row = view.row, used = view.satellites.filter((one) => one.fate === "used").length;
  const three = (names, places) => names.map((name) => row[name]?.toFixed(places) ?? "–").join(",\n");
  const facts = [
    ["Time", view.time && `${view.time.replace("T", " ")} GPS`],
    ["ECEF", row && `${three(["x_m", "y_m", "z_m"], 3)} m`],
    ["Your system", row && "crs_x" in row && three(["crs_x", "crs_y", "crs_z"], Math.abs(row.crs_x) > 360 ? 3 : 8)],
    ["Altitude", row && `${row.altitude_m.toFixed(3)} m above sea level`],
    ["Clock", row && row.clock_m !== null && `${(row.clock_m / 0.299792458).toFixed(1)} ns`],
    ["Model", view.model],
    ["Satellites", view.satellites.length && `${used} of ${view.satellites.length} used`],
    ["Epochs", view.epochs && `${view.epochs.toLocaleString("en")} in ${view.elapsed}`],
    ...view.sources.map((source) => ["Source", source.name + (source.fault && ` (${source.fault})`)]),
  ].filter(([, text]) => text);
  showList("facts", facts.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
}

// Only what has changed is replaced, so that a coordinate can be selected and copied.
function showList(id, items) {
  const list = byId(id);
  items.forEach((item, k) => {
    if (!list.children[k]) list.append(item);
    else if (!list.children[k].isEqualNode(item)) list.children[k].replaceWith(item);
  });
  while (list.children.length > items.length) list.lastChild.remove();
}

function show(view) {
  shown = view;
  document.body.dataset.state = view.state;
  put("title", view.title);
  put("status", view.sentence);
  put("goal", view.until_m ? `the goal is ${view.until_m} m` : "");
  if (view.row) {
    const angle = (degrees, sides) => `${Math.abs(degrees).toFixed(8)}° ${sides[+(degrees < 0)]}`;
    document.title = `${metres(view.radius_m ?? 0)} · ${view.title}`;
    put("radius", metres(view.radius_m ?? 0));
    put("latitude", angle(view.row.lat_deg, "NS"));
    put("longitude", angle(view.row.lon_deg, "EW"));
    put("height", `${view.row.height_m.toFixed(3)} m`);
    for (const axis of ["east", "north", "up"]) put(axis, `sigma ${metres(view.row[`sd_${axis}_m`] ?? 0)}`);
  }
  for (const id of ["warnings", "notes"]) showList(id, view[id].slice(-10).map((text) => element("li", text)));
  showFacts(view);
  drawHistory(view.history, view.until_m);
  drawSky(view.satellites);
  drawStrengths(view.satellites);
}

async function poll() {
  setTimeout(poll, 1000);
  if (poll.isBusy) return;
  poll.isBusy = true;
  const view = await fetch("state.json", { signal: AbortSignal.timeout(5000) })
    .then((answer) => answer.json()).catch(() => null);
  poll.isBusy = false;
  if (view) show(view);
  else if (shown?.state !== "ended") {
    document.body.dataset.state = "lost";
    put("status", "gnsspos does not answer. Trying again.");
  }
}

addEventListener("resize", () => shown && document.body.dataset.state === shown.state && show(shown));
poll();
