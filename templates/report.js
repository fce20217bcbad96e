"use strict";
// Users' text reaches the page through textContent and fillText alone.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const map = data.map;
const isGrid = "free" in map;
const canvas = byId("map");
const pen = canvas.getContext("2d");
const INK = "#1c2430", RUN = "#d6336c", SEEN = "#e8590c", RISK = "#e03131", AGENT = "#9c36b5";
const WALL = [57, 66, 78], KEPT_OUT = [217, 165, 165], ABSENT = [236, 239, 243], HEAT = [[253, 240, 196], [181, 224, 176], [86, 182, 194]];
const NOT_HERE = 65535, ARROWS = [[0, -1], [0, 1], [1, 0], [-1, 0]], LOG_ROWS = 16, MOST_NAMES = 300;

function unpack(text, Type) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Type(bytes.buffer);
}

const Index = data.wide ? Uint32Array : Uint8Array;
const profile = unpack(data.profile, Index);
const count = profile.length;
const xs = new Float32Array(count), ys = new Float32Array(count);
const keptOut = map.keptOut && unpack(map.keptOut, Uint8Array);
const bitAt = (bits, cell) => bits[cell >> 3] & (128 >> (cell & 7));
const vertexAt = isGrid ? new Int32Array(map.width * map.height).fill(-1) : null;
if (isGrid) {
  const bits = unpack(map.free, Uint8Array);
  for (let cell = 0, vertex = 0; cell < vertexAt.length; cell++) {
    if (bitAt(bits, cell)) {
      xs[vertex] = cell % map.width;
      ys[vertex] = Math.floor(cell / map.width);
      vertexAt[cell] = vertex++;
    }
  }
} else {
  map.positions.forEach(([x, y], vertex) => { xs[vertex] = x; ys[vertex] = -y; });
}

const places = data.places.map((place) => ({ ...place, vertices: new Set(unpack(place.vertices, Uint32Array)) }));

function metresOf(column, row) {
  const { cell_size: size, x, y, yaw } = map.frame, right = (column + 0.5) * size, up = (map.height - row - 0.5) * size;
  return [x + Math.cos(yaw) * right - Math.sin(yaw) * up, y + Math.sin(yaw) * right + Math.cos(yaw) * up];
}

const view = { scale: 1, x: 0, y: 0 };
let stage, floor, step = 0, highlighted = -1, timer = null;

const nameOf = (vertex) => (isGrid ? `${xs[vertex]},${ys[vertex]}` : map.names[vertex]);
const screenOf = (vertex) => [view.x + xs[vertex] * view.scale, view.y + ys[vertex] * view.scale];
const isHere = (vertex) => stage.chance[vertex] !== NOT_HERE;
const acts = (vertex) => isHere(vertex) && stage.chance[vertex] > 0;
const choiceOf = (vertex) => map.choiceStart[vertex] + stage.slot[vertex];
const actionOf = (vertex) => data.actions[isGrid ? stage.slot[vertex] : map.choiceAction[choiceOf(vertex)]];
const nodeRadius = () => Math.max(2, Math.min(21, view.scale * 0.2));

function colourOf(vertex) {
  if (!isHere(vertex)) return ABSENT;
  const at = (2 * stage.shade[vertex]) / 255;
  const from = at < 1 ? 0 : 1;
  return HEAT[from].map((value, i) => Math.round(value + (HEAT[from + 1][i] - value) * (at - from)));
}

function showStage(number) {
  const packed = data.stages[number];
  stage = packed
    ? { number, chance: unpack(packed.chance, Uint16Array), slot: unpack(packed.slot, Index), shade: unpack(packed.shade, Uint8Array), legend: packed.legend }
    : { number, chance: new Uint16Array(count).fill(NOT_HERE), legend: ["chance of success", "0", "1"] };
  if (packed) byId("stage").selectedIndex = number;
  ["shading", "low", "high"].forEach((id, part) => { byId(id).textContent = stage.legend[part]; });
  if (!isGrid) return;
  // One pixel for each cell, drawn once, keeps moving and zooming quick on a large map.
  floor = Object.assign(document.createElement("canvas"), { width: map.width, height: map.height });
  const image = new ImageData(map.width, map.height);
  vertexAt.forEach((vertex, cell) => {
    image.data.set(vertex >= 0 ? colourOf(vertex) : keptOut && bitAt(keptOut, cell) ? KEPT_OUT : WALL, 4 * cell);
    image.data[4 * cell + 3] = 255;
  });
  floor.getContext("2d").putImageData(image, 0, 0);
}

function label(text, x, y, colour, size) {
  const shown = text.length > 40 ? text.slice(0, 39) + "…" : text;
  Object.assign(pen, { font: `${size}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
  Object.assign(pen, { strokeStyle: "rgba(255,255,255,0.8)", lineWidth: 3, fillStyle: colour });
  pen.strokeText(shown, x, y);
  pen.fillText(shown, x, y);
}

// The boxes of the labels so far. A new one takes the nearest free place above or below its point.
let taken = [];
function labelApart(text, x, y, colour, size, away = 14) {
  pen.font = `${size}px system-ui, sans-serif`;
  const half = pen.measureText(text.slice(0, 40)).width / 2 + 2, across = Math.max(half, Math.min(canvas.clientWidth - half, x));
  if (!text || x < 0 || x > canvas.clientWidth) return;
  for (let turn = 0; turn < 12; turn++) {
    const at = y + (turn % 2 ? 1 : -1) * (away + (turn >> 1) * (size + 3));
    if (at < size / 2 || taken.some(([left, right, middle]) => across - half < right && across + half > left && Math.abs(at - middle) < size + 1)) continue;
    taken.push([across - half, across + half, at]);
    if (turn > 1) line(x, y, across, at + (at < y ? 1 : -1) * size / 2, colour);
    return label(text, across, at, colour, size);
  }
}

function line(x, y, toX, toY, colour) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: 0.7 });
  pen.beginPath();
  pen.moveTo(x, y);
  pen.lineTo(toX, toY);
  pen.stroke();
}

function arrow(x, y, toX, toY, width, head) {
  const angle = Math.atan2(toY - y, toX - x);
  Object.assign(pen, { strokeStyle: INK, lineWidth: width });
  pen.beginPath();
  pen.moveTo(x, y);
  pen.lineTo(toX, toY);
  for (const side of [-0.5, 0.5]) {
    pen.moveTo(toX, toY);
    pen.lineTo(toX - head * Math.cos(angle + side), toY - head * Math.sin(angle + side));
  }
  pen.stroke();
}

function ring(x, y, radius, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}

function visibleVertices() {
  const visible = [], margin = view.scale, width = canvas.clientWidth, height = canvas.clientHeight;
  for (let vertex = 0; vertex < count; vertex++) {
    const x = view.x + xs[vertex] * view.scale, y = view.y + ys[vertex] * view.scale;
    if (x > -margin && y > -margin && x < width + margin && y < height + margin) visible.push(vertex);
  }
  return visible;
}

function outline(place) {
  const half = view.scale / 2;
  const inside = (x, y) => x >= 0 && x < map.width && place.vertices.has(vertexAt[y * map.width + x]);
  const [tint, edge] = [new Path2D(), new Path2D()];
  for (const vertex of place.vertices) {
    const [x, y] = screenOf(vertex);
    tint.rect(x - half, y - half, 2 * half, 2 * half);
    for (const [dx, dy] of view.scale >= 3 ? ARROWS : []) {
      if (inside(xs[vertex] + dx, ys[vertex] + dy)) continue;
      edge.moveTo(x + (dx - dy) * half, y + (dy - dx) * half);
      edge.lineTo(x + (dx + dy) * half, y + (dy + dx) * half);
    }
  }
  Object.assign(pen, { fillStyle: place.colour, strokeStyle: place.colour, lineWidth: 1.5, globalAlpha: 0.3 });
  pen.fill(tint);
  pen.globalAlpha = 1;
  pen.stroke(edge);
}

function drawGrid() {
  const size = view.scale;
  pen.imageSmoothingEnabled = size < 1;
  pen.drawImage(floor, view.x - size / 2, view.y - size / 2, map.width * size, map.height * size);
  places.forEach(outline);
  for (const vertex of size >= 11 ? visibleVertices() : []) {
    const [x, y] = screenOf(vertex);
    if (size >= 90) label(data.sightings[profile[vertex]], x, y + 0.36 * size, "#a33b00", 11);
    if (!acts(vertex)) continue;
    const [dx, dy] = (ARROWS[stage.slot[vertex]] ?? [0, 0]).map((part) => part * size * 0.22);
    if (dx || dy) arrow(x - dx, y - dy, x + dx, y + dy, size > 25 ? 1.2 : 0.6, size * 0.18);
    else ring(x, y, size * 0.12, INK, size > 25 ? 1.2 : 0.6);
  }
}

function drawRoute() {
  data.route.slice(0, -1).forEach(([vertex, number], at) => {
    if (number < 0) return;
    const colour = data.routeColours[number % data.routeColours.length];
    Object.assign(pen, { strokeStyle: colour, lineWidth: number === stage.number ? 4 : 2 });
    pen.beginPath();
    pen.moveTo(...screenOf(vertex));
    pen.lineTo(...screenOf(data.route[at + 1][0]));
    pen.stroke();
  });
}

function drawPlaces() {
  const lost = data.risks.reduce((sum, [, probability]) => sum + probability, 0);
  for (const [vertex, probability] of data.risks) {
    ring(...screenOf(vertex), (isGrid ? 2 : nodeRadius() + 3) + 14 * Math.sqrt(probability / lost), RISK, 2);
  }
  for (const place of places) {
    const [x, y] = screenOf(place.anchor), seen = data.sightings[profile[place.anchor]];
    if (isGrid) labelApart(place.label, x, y, place.colour, 14, Math.max(0.34 * view.scale, 14));
    else if (view.scale < 40 || !seen) labelApart(place.label, x, y, place.colour, 13, nodeRadius() + 11);
  }
  [...data.stops].sort((one, other) => (one[1] !== stage.number) - (other[1] !== stage.number)).forEach(([vertex, , text], rank) => {
    const [x, y] = screenOf(vertex), half = isGrid ? Math.max(3, Math.min(7, view.scale * 0.25)) : nodeRadius() + 2;
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: INK, lineWidth: 1.5 });
    if (isGrid) pen.fillRect(x - half, y - half, 2 * half, 2 * half);
    pen.strokeRect(x - half, y - half, 2 * half, 2 * half);
    if (rank < 3 || view.scale > 60) labelApart(text, x, y, INK, 12, half + 10);
  });
}

function drawAgents() {
  for (const agent of data.agents.filter((each) => each.vertices)) {
    const [x, y] = screenOf(agent.vertices[agent.run[step]]), half = Math.max(6, Math.min(12, view.scale * 0.4));
    if (agent.radius) ring(x, y, (agent.radius / (map.unit ?? map.frame.cell_size)) * view.scale, AGENT, 1);
    Object.assign(pen, { fillStyle: AGENT, strokeStyle: "#fff", lineWidth: 1.5 });
    pen.beginPath();
    for (const [dx, dy] of [[0, -1], [1, 0], [0, 1], [-1, 0], [0, -1]]) pen.lineTo(x + dx * half, y + dy * half);
    pen.fill();
    pen.stroke();
    labelApart(agent.name, x, y, AGENT, 12, half + 9);
  }
}

// Ticks in metres. On a map that is turned, they follow its own sides from its origin.
function drawAxes() {
  const { cell_size: size, x, y, yaw } = map.frame, pixels = view.scale / size;
  const tick = [1, 2, 5, 10].map((times) => times * 10 ** Math.floor(Math.log10(70 / pixels))).find((each) => each * pixels >= 70);
  const left = view.x - view.scale / 2, bottom = view.y + (map.height - 0.5) * view.scale;
  const ticks = (from, length) => Array.from({ length: Math.min(2000, length / tick + 1) }, (_, n) => (Math.ceil(from / tick) + n) * tick).filter((at) => at <= from + length);
  const [fromX, fromY] = yaw ? [0, 0] : [x, y], text = (at) => `${Number(at.toPrecision(9))} m`;
  for (const at of ticks(fromX, map.width * size)) label(text(at), left + (at - fromX) * pixels, Math.min(bottom + 11, canvas.clientHeight - 9), INK, 11);
  for (const at of ticks(fromY, map.height * size)) label(text(at), Math.max(left - 18, 17), bottom - (at - fromY) * pixels, INK, 11);
}

function drawGraph() {
  const radius = nodeRadius(), visible = visibleVertices(), detailed = view.scale >= 40;
  Object.assign(pen, { strokeStyle: "#d5d9e0", lineWidth: 1 });
  pen.beginPath();
  for (const vertex of visible) {
    for (let entry = map.entryStart[map.choiceStart[vertex]]; entry < map.entryStart[map.choiceStart[vertex + 1]]; entry++) {
      pen.moveTo(...screenOf(vertex));
      pen.lineTo(...screenOf(map.target[entry]));
    }
  }
  pen.stroke();
  for (const vertex of view.scale >= 15 ? visible.filter(acts) : []) {
    const [x, y] = screenOf(vertex), choice = choiceOf(vertex);
    for (let entry = map.entryStart[choice]; entry < map.entryStart[choice + 1]; entry++) {
      const [toX, toY] = screenOf(map.target[entry]), width = 0.6 + 1.8 * map.probability[entry];
      const length = Math.hypot(toX - x, toY - y), dx = (toX - x) / length, dy = (toY - y) / length;
      if (map.target[entry] === vertex) ring(x + radius, y, radius * 0.5, INK, width);
      else arrow(x + dx * radius - dy * 3, y + dy * radius + dx * 3, toX - dx * radius - dy * 3, toY - dy * radius + dx * 3, width, radius * 0.45);
    }
  }
  for (const vertex of visible) {
    const seen = data.sightings[profile[vertex]];
    ring(...screenOf(vertex), radius, seen ? SEEN : "#5b6675", seen ? 5 : 2);
    pen.fillStyle = `rgb(${colourOf(vertex)})`;
    pen.fill();
  }
  for (const vertex of visible.length <= MOST_NAMES ? visible : []) {
    const [x, y] = screenOf(vertex);
    if (radius >= 8) label(nameOf(vertex), x, y, INK, radius > 11 ? 13 : 10);
    else labelApart(nameOf(vertex), x, y, INK, 10, radius + 8);
    if (detailed) labelApart(data.sightings[profile[vertex]], x, y, "#a33b00", 12, radius + 11);
    if (detailed && acts(vertex) && !map.unit) label(actionOf(vertex), x, y + radius + 11, "#1864ab", 12);
  }
}

function draw() {
  const ratio = window.devicePixelRatio || 1;
  Object.assign(canvas, { width: canvas.clientWidth * ratio, height: canvas.clientHeight * ratio });
  pen.scale(ratio, ratio);
  Object.assign(pen, { lineJoin: "round", lineCap: "round" });
  taken = [];
  if (isGrid) drawGrid();
  drawRoute();
  if (!isGrid) drawGraph();
  drawPlaces();
  drawAgents();
  if (map.frame) drawAxes();
  Object.assign(pen, { strokeStyle: "#1864ab", lineWidth: 2, globalAlpha: 0.6 });
  pen.beginPath();
  for (const [vertex] of data.run.slice(isGrid ? 0 : Math.max(0, step - 1), step + 1)) pen.lineTo(...screenOf(vertex));
  pen.stroke();
  pen.globalAlpha = 1;
  const radius = isGrid ? Math.max(6, view.scale * 0.36) : nodeRadius() + 4;
  ring(...screenOf(data.run[step][0]), radius, RUN, 3);
  if (highlighted >= 0) ring(...screenOf(highlighted), radius + 5, "#1864ab", 3);
}

function fit() {
  const span = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
  const [left, right] = isGrid ? [-0.5, map.width - 0.5] : span(xs), [top, bottom] = isGrid ? [-0.5, map.height - 0.5] : span(ys);
  const [across, down] = isGrid ? [70, 44] : [170, 100];
  view.scale = Math.min((canvas.clientWidth - across) / (right - left), (canvas.clientHeight - down) / (bottom - top), 190);
  view.x = (canvas.clientWidth - (left + right) * view.scale) / 2;
  view.y = (canvas.clientHeight - (top + bottom) * view.scale) / 2;
  draw();
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  Object.assign(view, { scale: view.scale * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor });
  draw();
}

function describe(vertex) {
  const seen = data.sightings[profile[vertex]], chance = stage.chance[vertex] / (NOT_HERE - 1);
  const shown = chance % 1 === 0 ? chance : Math.min(0.9999, Math.max(0.0001, chance)).toFixed(4);
  const plan = isHere(vertex) ? `chance of success ${shown}, action ${actionOf(vertex)}` : "not possible at this stage";
  const point = map.frame ? metresOf(xs[vertex], ys[vertex]) : map.unit && [xs[vertex] * map.unit, -ys[vertex] * map.unit];
  const metres = point ? ` at [${point.map((part) => part.toFixed(2)).join(", ")}] m` : "";
  byId("pointer").textContent = `${nameOf(vertex)}${metres}: ${plan}${seen ? `; can see ${seen}` : ""}`;
}

function vertexUnder(event) {
  const x = (event.offsetX - view.x) / view.scale, y = (event.offsetY - view.y) / view.scale;
  if (!isGrid) return xs.findIndex((at, vertex) => Math.hypot(at - x, ys[vertex] - y) * view.scale < nodeRadius() + 3);
  const column = Math.round(x), row = Math.round(y);
  return column >= 0 && column < map.width && row >= 0 && row < map.height ? vertexAt[row * map.width + column] : -1;
}

function showStep(number) {
  step = Math.max(0, Math.min(data.run.length - 1, number));
  const [, , , , stageNumber, status] = data.run[step];
  if (stageNumber >= 0 && stageNumber !== stage.number) showStage(stageNumber);
  byId("step").value = step;
  const verdict = { won: "success is certain", lost: "success is impossible", undecided: "undecided" }[status];
  const agents = data.agents.map((agent) => ` ${agent.name} is ${agent.vertices ? "at " : ""}${agent.states[agent.run[step]]}.`);
  byId("status").textContent = `Step ${step} of ${data.run.length - 1}: ${verdict}.${agents.join("")}`;
  const first = Math.max(0, Math.min(step - LOG_ROWS / 2, data.run.length - LOG_ROWS));
  byId("log").replaceChildren();
  data.run.slice(first, first + LOG_ROWS).forEach(([vertex, seen, action, memory], offset) => {
    const at = first + offset, before = at ? data.run[at - 1][3] : data.initialMemory, row = byId("log").insertRow();
    row.className = at === step ? "now" : "";
    const kept = data.seconds ? `${data.seconds[at]} s` : before === memory ? memory : `${before} → ${memory}`;
    for (const text of [at, nameOf(vertex), seen || "–", kept, data.actions[action]]) {
      row.insertCell().textContent = text;
    }
  });
  draw();
}

function togglePlay() {
  if (timer) {
    clearInterval(timer);
    timer = null;
  } else {
    if (step === data.run.length - 1) showStep(0);
    const stride = Math.ceil(data.run.length / 400), pause = data.run.length > 100 ? 80 : 450;
    timer = setInterval(() => (step < data.run.length - 1 ? showStep(step + stride) : togglePlay()), pause);
  }
  byId("play").textContent = timer ? "Pause" : "Play";
}

byId("stage")?.addEventListener("change", (event) => { showStage(event.target.selectedIndex); draw(); });
byId("step").max = data.run.length - 1;
byId("step").addEventListener("input", (event) => showStep(Number(event.target.value)));
const buttons = {
  back: () => showStep(step - 1), next: () => showStep(step + 1), play: togglePlay,
  "zoom-in": () => zoom(1.6), "zoom-out": () => zoom(1 / 1.6), fit,
};
for (const [id, act] of Object.entries(buttons)) byId(id).addEventListener("click", act);
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
}, { passive: false });
canvas.addEventListener("pointermove", (event) => {
  if (event.buttons) {
    Object.assign(view, { x: view.x + event.movementX, y: view.y + event.movementY });
    draw();
  } else if (vertexUnder(event) >= 0) describe(vertexUnder(event));
});
for (const button of document.querySelectorAll("[data-vertex]")) {
  button.addEventListener("click", () => {
    highlighted = Number(button.dataset.vertex);
    view.scale = Math.max(view.scale, 24);
    view.x = canvas.clientWidth / 2 - xs[highlighted] * view.scale;
    view.y = canvas.clientHeight / 2 - ys[highlighted] * view.scale;
    describe(highlighted);
    canvas.scrollIntoView({ block: "center" });
    draw();
  });
}
window.addEventListener("resize", fit);
showStage(0);
fit();
showStep(0);
