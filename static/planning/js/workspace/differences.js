// What one dose gains and loses against another, in the server's measures.

import { el } from "./dom.js";
import { fixed, signed, withUnit } from "./format.js";
import { figuresOf, state } from "./store.js";

const AIMED = 2; // what the search traded counts for more than what it left to chance

/** Each measure with both values. `sense` is "better", "worse" or, for a small difference, "". */
export function compared(plan, other) {
  const [ours, theirs] = [plan, other].map((each) => (each && figuresOf(each)?.measures) ?? []);
  const aimed = new Set(state.layout.set?.leaders.map(({ subject }) => subject));
  return state.layout.measures.map((measure, k) => {
    const [value, before] = [ours[k], theirs[k]];
    const gain = value == null || before == null ? 0 : (measure.sense * (value - before)) / measure.notable;
    const sense = Math.abs(gain) < 1 ? "" : gain > 0 ? "better" : "worse";
    return { ...measure, k, value, before, sense, aimed: aimed.has(measure.subject), size: Math.abs(gain) * (aimed.has(measure.subject) ? AIMED : 1) };
  });
}

/** The changes of one sense, the largest first. Where an organ overlaps a target, its maximum only repeats the target's. */
export function ranked(changes, sense) {
  const found = changes.filter((change) => change.sense === sense).sort((first, second) => second.size - first.size);
  const peaks = found.filter(({ structure, title }) => title === "max" && state.layout.targets.includes(structure));
  const repeats = (change) => change.title === "max" && !peaks.includes(change) && peaks.some(({ value, before }) =>
    Math.abs(value - change.value) < change.notable && Math.abs(before - change.before) < change.notable);
  return found.filter((change) => !repeats(change));
}
export const onePerSubject = (changes) => changes.filter((change, k) => changes.findIndex(({ subject }) => subject === change.subject) === k);

export const changeText = ({ k, structure, title, before, value, places, unit }, named = true) =>
  el("span", { class: "change-text", "data-measure": k }, `${named && structure ? `${structure} ` : ""}${title} `,
    el("span", { class: "nowrap" }, `${fixed(before, places)} → `, el("b", {}, withUnit(fixed(value, places), unit))));

export const briefText = ({ k, structure, title, value, before, places, unit }) =>
  el("span", { class: "nowrap", "data-measure": k }, `${structure} ${title.replace("hottest", "max")} `.trimStart(), el("b", {}, withUnit(signed(value - before, places), unit === "%" ? "points" : unit)));

export const listed = (nodes) => nodes.flatMap((node, k) => (k ? [", ", node] : [node]));
