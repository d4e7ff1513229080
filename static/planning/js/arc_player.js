// Plays an arc: the leaves as the source sees them, and the gantry on a dial.

import { svg } from "./workspace/dom.js";

const DIAL = { inner: 45, outer: 100 };

const steps = (values) => values.slice(1).map((value, k) => value - values[k]);
const box = (x1, x2, y1, y2) => `M${x1} ${y1}H${x2}V${y2}H${x1}Z`;
const polar = (deg, radius) => [radius * Math.sin((deg * Math.PI) / 180), -radius * Math.cos((deg * Math.PI) / 180)];

/** Lay out the view from the source, and return what moves its leaves. */
function aperture(node, arc) {
  const [x1, x2, y1, y2] = arc.jaws_mm;
  const inField = (row) => row.filter((_, pair) => arc.edges_mm[pair + 1] > y1 && arc.edges_mm[pair] < y2);
  const tips = [...arc.left_mm, ...arc.right_mm].flatMap(inField).map((x) => Math.min(Math.max(x, x1), x2));
  const half = 6 + Math.hypot(tips.reduce((most, x) => Math.max(most, Math.abs(x)), 0), Math.max(-y1, y2));
  const far = 2 * half + Math.max(-x1, x2);
  const jaws = arc.x_jaws ? box(x1, x2, y1, y2) : box(-far, far, y1, y2);
  const [leaves, targets] = ["leaves", "targets"].map((name) => svg("path", { class: name }));
  node.setAttribute("viewBox", `${-half} ${-half} ${2 * half} ${2 * half}`);
  // The collimator's Y runs up the page, and its angle anticlockwise.
  node.append(svg("g", { transform: `scale(1 -1) rotate(${arc.collimator_deg})` },
    svg("path", { class: "light", d: jaws }), leaves, svg("path", { class: "jaws", d: jaws }), targets,
    svg("path", { class: "axis", d: "M-3 0H3M0 -3V3" })));
  return (left, right, point) => {
    const pairs = left.map((tip, pair) => {
      const edges = arc.edges_mm.slice(pair, pair + 2);
      return box(-far, tip, ...edges) + box(right[pair], far, ...edges);
    });
    leaves.setAttribute("d", pairs.join(""));
    targets.setAttribute("d", arc.targets[point]);
  };
}

/** Draw the monitor units round the dial, and return what turns its pointer. */
function dial(node, arc, perDeg, peak) {
  const bars = perDeg.map((mu, k) => {
    const [from, to] = arc.gantry_deg.slice(k, k + 2);
    const reach = DIAL.inner + ((DIAL.outer - DIAL.inner) * mu) / peak;
    return `M${[polar(from, DIAL.inner), polar(from, reach), polar(to, reach), polar(to, DIAL.inner)].join(" ")}Z`;
  });
  const pointer = svg("path", { class: "pointer", d: `M0 0V${-DIAL.outer - 4}` });
  const marks = [0, 90, 180, 270].map((deg) => {
    const [x, y] = polar(deg, DIAL.outer + 16);
    return svg("text", { x, y }, `${deg}°`);
  });
  node.append(svg("circle", { r: DIAL.outer }), svg("circle", { r: DIAL.inner }), svg("path", { class: "bars", d: bars.join("") }), pointer, ...marks);
  return (deg) => pointer.setAttribute("transform", `rotate(${deg})`);
}

function player(root, arc) {
  const [button, pace, slider] = ["button", "select", "input"].map((tag) => root.querySelector(tag));
  const show = (name, text) => { root.querySelector(`[data-shows=${name}]`).textContent = text; };
  const [seconds, mu] = [steps(arc.seconds), steps(arc.mu)];
  const degrees = steps(arc.gantry_deg).map(Math.abs);
  const perDeg = mu.map((each, k) => each / degrees[k]);
  const peak = Math.max(...perDeg);
  const moveLeaves = aperture(root.querySelector(".aperture"), arc);
  const turn = dial(root.querySelector(".dial"), arc, perDeg, peak);
  const end = arc.seconds.at(-1);
  let now = 0;
  let frame = null;

  function draw() {
    const k = Math.min(arc.seconds.findLastIndex((time) => time <= now), seconds.length - 1);
    const part = (now - arc.seconds[k]) / seconds[k];
    const between = (values) => values[k] + part * (values[k + 1] - values[k]);
    const bank = (rows) => rows[k].map((tip, pair) => tip + part * (rows[k + 1][pair] - tip));
    const moves = [arc.left_mm, arc.right_mm].flatMap((rows) => rows[k].map((tip, pair) => Math.abs(rows[k + 1][pair] - tip)));
    const gantry = `${(((between(arc.gantry_deg) % 360) + 360) % 360).toFixed(1)}°`;
    slider.value = k + Math.round(part);
    slider.setAttribute("aria-valuetext", `Gantry ${gantry}`);
    moveLeaves(bank(arc.left_mm), bank(arc.right_mm), slider.value);
    turn(between(arc.gantry_deg));
    show("time", `${now.toFixed(1)} s`);
    show("gantry", gantry);
    show("mu", `${between(arc.mu).toFixed(1)} MU`);
    show("rate", `${((60 * mu[k]) / seconds[k]).toFixed(0)} MU/min`);
    show("speed", `${(degrees[k] / seconds[k]).toFixed(1)}°/s`);
    show("leaf", `${(Math.max(...moves) / seconds[k]).toFixed(0)} mm/s`);
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    button.textContent = "Play";
  }

  function play(before) {
    frame = requestAnimationFrame((time) => {
      now = Math.min(now + ((time - (before ?? time)) / 1000) * pace.value, end);
      draw();
      if (now < end) play(time);
      else pause();
    });
  }

  button.addEventListener("click", () => {
    if (frame !== null) return pause();
    if (now >= end) now = 0;
    button.textContent = "Pause";
    play();
  });
  slider.addEventListener("input", () => {
    pause();
    now = arc.seconds[slider.value];
    draw();
  });
  show("peak", peak.toFixed(1));
  draw();
}

const motions = JSON.parse(document.getElementById("arc-motions").textContent);
document.querySelectorAll("#arcs .arc").forEach((root, number) => player(root, motions[number]));
