"use strict";

const pollMS = 200;
const viridis = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const lowDB = -14, highDB = 10;

const byId = id => document.getElementById(id);
const colour = name => getComputedStyle(document.documentElement).getPropertyValue("--" + name);

// All that comes from the run goes through here, as text.
function say(id, text, tone = "") {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
  if (!element.classList.contains("note")) element.className = tone;
}

// chart draws [x, y] points between low and high. A null y leaves a gap.
function chart(canvas, points, { from, to, low, high, ink, ends, goal, dots }) {
  const width = canvas.clientWidth, height = canvas.clientHeight, c = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  c.scale(devicePixelRatio, devicePixelRatio);
  c.font = "11px system-ui, sans-serif";
  const left = Math.max(c.measureText(low).width, c.measureText(high).width) + 6, right = width - 4, top = 6, bottom = height - 18;
  const x = v => left + (right - left) * (v - from) / (to - from);
  const y = v => bottom - (bottom - top) * (Math.min(Math.max(v, low), high) - low) / (high - low);
  const rule = (v, tone) => {
    c.strokeStyle = colour(tone);
    c.beginPath();
    c.moveTo(left, y(v));
    c.lineTo(right, y(v));
    c.stroke();
  };
  c.fillStyle = colour("quiet");
  c.fillText(ends[0], left, height - 2);
  c.textAlign = "right";
  c.fillText(ends[1], right, height - 2);
  for (const v of [low, high]) {
    rule(v, "line");
    c.fillText(v, left - 5, y(v) + 4);
  }
  if (goal) {
    c.setLineDash([4, 4]);
    rule(goal, "quiet");
    c.setLineDash([]);
  }
  c.strokeStyle = c.fillStyle = colour(ink);
  c.lineWidth = 2;
  c.lineJoin = c.lineCap = "round";
  c.beginPath();
  points.forEach(([u, v], i) => {
    if (v === null) return;
    if (i === 0 || points[i - 1][1] === null) c.moveTo(x(u), y(v));
    c.lineTo(x(u) + 0.01, y(v)); // a lone point still shows
  });
  c.stroke();
  for (const [u, v] of dots ? points : []) {
    c.beginPath();
    c.arc(x(u), y(v), 3.5, 0, 2 * Math.PI);
    c.fill();
  }
}

const known = values => values.filter(v => v !== null);

// latest forgets a value after two seconds, so that a lost signal shows, except in the last picture.
const latest = (state, values) => known(state.ended ? values : values.slice(-2 / state.tick_seconds)).at(-1);

function drawHistory(id, state, values, low, high, ink) {
  const ends = [`−${values.length * state.tick_seconds} s`, "now"];
  chart(byId(id), values.map((v, i) => [i, v]), { from: 0, to: values.length - 1, low, high, ink, ends });
}

function drawSignal(state) {
  const hasSNR = known(state.snr_db).length > 0 || known(state.level_db).length === 0;
  const values = hasSNR ? state.snr_db : state.level_db, seen = known(values), now = latest(state, values);
  const least = seen.length ? Math.min(...seen) : 1, best = seen.length ? Math.max(...seen) : 29;
  say("signal-name", hasSNR ? "SNR" : "RSSI");
  say("snr", now?.toFixed(0) ?? "–");
  say("best", seen.length ? `best ${best.toFixed(0)} dB` : "");
  drawHistory("snr-chart", state, values, 5 * Math.floor((least - 1) / 5), 5 * Math.ceil((best + 1) / 5), "blue");

  const percent = state.loss.map(v => v === null ? null : 100 * v), loss = latest(state, percent);
  say("loss", loss?.toFixed(0) ?? "–", loss >= 20 ? "bad" : "");
  say("heard", `${state.heard} heard`);
  drawHistory("loss-chart", state, percent, 0, 10 * Math.ceil(Math.max(1, ...known(percent)) / 10), "bad");

  if (state.ended) say("status", "finished");
  else if (now === undefined && !(loss < 100)) say("status", "no probes", "bad");
  else say("status", "live", "good");
}

function shade(dB) {
  const at = Math.min(Math.max((dB - lowDB) / (highDB - lowDB), 0), 0.999) * (viridis.length - 1), k = Math.floor(at);
  return [...viridis[k].map((v, i) => v + (at - k) * (viridis[k + 1][i] - v)), 255];
}

const shades = Array.from({ length: 256 }, (_, cell) => cell ? shade((cell - 128) / 4) : [0, 0, 0, 0]);

function drawMap(map, i) {
  const holder = byId("maps").children[i] ?? byId("maps").appendChild(document.createElement("div"));
  if (!holder.firstChild) holder.append(document.createElement("h3"), document.createElement("canvas"));
  const [name, canvas] = holder.children, cells = atob(map.cells);
  name.textContent = map.name;
  canvas.width = map.columns;
  canvas.height = map.rows;
  const image = new ImageData(map.columns, map.rows), first = map.columns - cells.length / map.rows;
  for (let k = 0; k < cells.length; k++) {
    const column = first + Math.floor(k / map.rows), row = map.rows - 1 - k % map.rows;
    image.data.set(shades[cells.charCodeAt(k)], 4 * (row * map.columns + column));
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function drawLedger(ledger) {
  if ((byId("ledger").hidden = !ledger.wanted)) return;
  const points = ledger.points ?? [], last = points.at(-1);
  const bits = ledger.refusal ? 0 : Math.max(last?.balance ?? 0, 0);
  say("bits", String(bits), bits >= ledger.wanted ? "good" : "");
  say("wanted", `${ledger.wanted} needed` + (ledger.keys > 1 ? `; ${ledger.keys} keys so far` : ""));
  const line = [[0, 0], ...points.map(p => [p.probes, Math.max(p.balance, 0)])];
  chart(byId("ledger-chart"), line, {
    from: 0, to: last?.probes || 1, low: 0, high: Math.max(2 * ledger.wanted, ...line.map(p => p[1])),
    ink: "good", ends: ["0", `${last?.probes ?? 0} probes`], goal: ledger.wanted, dots: true,
  });
  say("account", last ? `${last.entropy} entropy − ${last.leaked} leaked − ${last.margin} margin` + (ledger.closed ? "" : ", less the final check")
    : "The first account comes after a batch of probes.");
  if (ledger.refusal) say("verdict", `No key: ${ledger.refusal}.`, "bad");
  else say("verdict", ledger.fingerprint ? `Key agreed, fingerprint ${ledger.fingerprint}.` : "", "good");
  drawBasis(ledger);
}

// drawBasis says what the estimate rests on.
function drawBasis(ledger) {
  const out = ledger.left_out, assumptions = ledger.assumptions ?? [], list = byId("assumptions");
  const sentences = (id, ...parts) => say(id, parts.filter(Boolean).join(" "));
  sentences("basis",
    ledger.confidence && `The entropy is estimated at ${Math.round(100 * ledger.confidence)}% confidence.`,
    ledger.limited_by && `The most cautious estimate sets it: “${ledger.limited_by}”.`,
    ledger.ceiling_bits !== null && `The measured channel can give at most ${ledger.ceiling_bits} secret bits.`,
    out?.spoiled + out?.foreseen && `Probes left out: ${out.spoiled} clipped or interfered with, ${out.foreseen} predictable from other probes.`);
  sentences("caveats",
    ledger.not_secret && `Not secret: ${ledger.not_secret}.`,
    "The ledger is an empirical estimate, not a proof.",
    assumptions.length && "It assumes:");
  if (list.textContent !== assumptions.join("")) {
    list.replaceChildren(...assumptions.map(text => Object.assign(document.createElement("li"), { textContent: text })));
  }
}

function draw(state) {
  say("title", state.title);
  drawSignal(state);
  state.maps.forEach(drawMap);
  const [map] = state.maps;
  say("maps-note", `The latest ${map.columns} probes, newest on the right${map.rows > 1 ? ", by subcarrier" : ""}. ` +
    `Dark is ${-lowDB} dB below the mean and yellow ${highDB} dB above. A picture that stands still gives no key: move.`);
  drawLedger(state.ledger);
}

let shown;
addEventListener("resize", () => shown && draw(shown));

async function poll() {
  try {
    const response = await fetch("state" + location.search, { signal: AbortSignal.timeout(5000) });
    if (response.status === 403) return say("status", "a new run: open its URL", "bad");
    draw(shown = await response.json());
    if (shown.ended) return;
    setTimeout(poll, pollMS);
  } catch {
    say("status", "not connected", "bad");
    say("snr", "–");
    say("loss", "–");
    setTimeout(poll, 5 * pollMS);
  }
}

poll();
