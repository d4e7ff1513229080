// The Pareto set in 3-D. Plotly is large, so it loads and redraws after the other views have answered.

import { extent, rem } from "./chart.js";
import { $ } from "./dom.js";
import { axisTitle, describe } from "./format.js";
import { pick } from "./picking.js";
import { config, set, state } from "./store.js";

const EYE = [1.45, -1.45, 0.4];
const REST_MS = 120;
const LONGEST_WAIT_MS = 1000;
const OPTIONS = { displayModeBar: false, showSendToCloud: false, responsive: true };

let library, latest, timer, waitingSince, wired, dragging, hoveredHere;

// Plotly reads a few tags in its text. It decodes entities in hover labels, but not in axis titles.
const untagged = (text) => text.replaceAll("<", "<\u200b");
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function loadPlotly() {
  return new Promise((resolve, reject) => {
    const context = document.createElement("canvas").getContext("webgl");
    if (!context) return reject(new Error("No WebGL"));
    document.head.append(Object.assign(document.createElement("script"), { src: config.plotly, onload: resolve, onerror: reject }));
  });
}

function traces({ plans, axes, objectives }) {
  const trace = (members, marker, more) => ({
    type: "scatter3d", mode: "markers", marker, showlegend: false, hoverinfo: "text",
    ...Object.fromEntries(["x", "y", "z"].map((name, place) => [name, members.map((plan) => plan.objectives[axes[place]])])),
    customdata: members.map((plan) => plan.name),
    hovertext: members.map((plan) => describe(plan, objectives).map(literal).join("<br>")),
    ...more,
  });
  const lit = hoveredHere ? null : state.hover;
  const colour = (plan, plain) => ({ [lit]: "#1b2430", [state.b]: "#d97a00", [state.a]: "#0b5c9c" })[plan.name] ?? plain;
  const stands = (plan) => [state.a, state.b, lit].includes(plan.name);
  const [passing, failing] = [plans.filter((plan) => plan.feasible), plans.filter((plan) => !plan.feasible)];
  const named = plans.filter((plan) => stands(plan) || plan.clinic);
  // A line down to the floor tells the eye where a point is.
  const floor = zRange()[0];
  const stems = (place) => plans.flatMap((plan) => [plan.objectives[axes[place]], place === 2 ? floor : plan.objectives[axes[place]], null]);
  return [
    trace(passing, {
      symbol: passing.map((plan) => (plan.clinic ? "diamond" : "circle")), opacity: 1, line: { width: 0 },
      size: passing.map((plan) => (stands(plan) ? 17 : 11)), color: passing.map((plan) => colour(plan, "#7f93a8")),
    }),
    trace(failing, {
      symbol: "x", opacity: 1, line: { width: 0 },
      size: failing.map((plan) => (stands(plan) ? 9 : 5)), color: failing.map((plan) => colour(plan, "#a82208")),
    }),
    trace(named, {}, { mode: "text", text: named.map((plan) => plan.name), textposition: "top center", hoverinfo: "skip", textfont: { size: rem(), color: "#1b2430" } }),
    { type: "scatter3d", mode: "lines", x: stems(0), y: stems(1), z: stems(2), line: { color: "#c3ccd6", width: 2 }, hoverinfo: "skip", showlegend: false },
  ];
}

const rangeOf = (place) => extent(latest.range.map((plan) => plan.objectives[latest.axes[place]]));
const zRange = () => rangeOf(2);

function layout({ axes, objectives }) {
  const [x, y, z] = state.camera ?? EYE;
  const axis = (place) => ({
    title: { text: untagged(axisTitle(objectives[axes[place]])), font: { size: 0.85 * rem() } }, range: rangeOf(place),
    tickfont: { size: 0.75 * rem() }, nticks: 5, gridcolor: "#dce1e7", zeroline: false, showspikes: false,
    showbackground: place === 2, backgroundcolor: "#f3f5f7",
  });
  return {
    width: $("plot-3d-frame").clientWidth, height: $("plot-3d-frame").clientHeight,
    margin: { l: 0, r: 0, t: 0, b: 0 }, font: { color: "#525d6b", family: getComputedStyle(document.body).fontFamily },
    hoverlabel: { bgcolor: "#fff", font: { color: "#1b2430" } }, uirevision: "kept",
    scene: {
      xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectmode: "manual", aspectratio: { x: 1.2, y: 1.2, z: 0.9 },
      dragmode: "turntable", camera: { eye: { x, y, z }, center: { x: 0, y: 0, z: -0.25 } },
    },
  };
}

function turn(event) {
  const [spin, tilt, zoom] = {
    ArrowLeft: [0.2, 0, 1], ArrowRight: [-0.2, 0, 1], ArrowUp: [0, -0.25, 1], ArrowDown: [0, 0.25, 1], "+": [0, 0, 0.9], "-": [0, 0, 1.1],
  }[event.key] ?? [];
  if (!zoom || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const [x, y, z] = state.camera ?? EYE;
  keepEye({ x: zoom * (x * Math.cos(spin) - y * Math.sin(spin)), y: zoom * (x * Math.sin(spin) + y * Math.cos(spin)), z: zoom * (z + tilt) });
  const [u, v, w] = state.camera;
  Plotly.relayout($("plot-3d"), { "scene.camera.eye": { x: u, y: v, z: w } });
}

const keepEye = ({ x, y, z }) => set({ camera: [x, y, z].map((value) => Number(value.toFixed(4))) });

function wire(node, lost) {
  let under, pressed;
  node.on("plotly_hover", ({ points }) => {
    under = points[0].customdata;
    hoveredHere = true;
    set({ hover: under });
  });
  node.on("plotly_unhover", () => {
    under = null;
    set({ hover: null });
  });
  node.on("plotly_relayout", (change) => change["scene.camera"] && keepEye(change["scene.camera"].eye));
  node.on("plotly_webglcontextlost", lost);
  node.addEventListener("pointerleave", () => { hoveredHere = false; });
  // Plotly's own click fires again after each redraw, and at the start of a drag.
  node.addEventListener("pointerdown", (event) => { [pressed, dragging] = [event, true]; }, true);
  addEventListener("pointercancel", () => { dragging = false; }, true);
  addEventListener("pointerup", (event) => {
    const still = dragging && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 5;
    dragging = false;
    if (still && under) pick(under, event.shiftKey);
  }, true);
  $("plot-3d-frame").addEventListener("keydown", turn);
}

async function render(lost) {
  if (dragging) return draw3d(latest, lost); // a redraw would snatch the camera
  waitingSince = null;
  const node = $("plot-3d");
  try {
    await (library ??= loadPlotly());
  } catch {
    return lost();
  }
  if (!$("plot-3d-frame").clientWidth) return;
  const figure = [traces(latest), layout(latest)];
  const signature = JSON.stringify(figure);
  if (node.signature === signature) return;
  node.signature = signature;
  await Plotly.react(node, ...figure, OPTIONS);
  if (node.querySelector(".no-webgl")) return lost();
  $("plot-3d-wait").hidden = true;
  if (!wired) wire(node, lost);
  wired = true;
}

/** Draw `scene` once the user pauses. `lost` is called if this browser cannot draw it. */
export function draw3d(scene, lost) {
  latest = scene;
  waitingSince ??= performance.now();
  clearTimeout(timer);
  const overdue = !dragging && (state.replay != null || performance.now() - waitingSince > LONGEST_WAIT_MS) && !state.draft;
  timer = setTimeout(() => render(lost), overdue ? 0 : REST_MS);
}
