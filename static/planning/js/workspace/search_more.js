// Continuing the search as a new run: near a plan, under a tighter limit, or both.

import { post } from "./api.js";
import { $, failure, fill, setOptions } from "./dom.js";
import { fixed, goalText, withUnit } from "./format.js";
import { figuresOf, planNamed, searched, state } from "./store.js";

/** Each limit of the protocol, then a new limit on each objective, and on any organ's mean or maximum. */
function choices() {
  const plans = searched();
  const limits = plans[0].criteria.map((goal, k) => goal.applied && {
    structure: goal.structure, stem: goal.goal.match(/^.*[<>]=/)[0], unit: goal.unit,
    label: `${goal.structure} ${goalText(goal.goal)}`, values: plans.map((plan) => plan.criteria[k].value),
  }).filter(Boolean);
  const fresh = state.run.objectives.map(({ structure, metric, unit }, k) => ({
    structure, stem: `${metric} <=`, unit, label: `${structure} ${metric} (new limit)`, values: plans.map((plan) => plan.objectives[k]),
  }));
  const { curves, measures } = state.layout;
  const organs = measures.map(({ structure, title, unit }, k) =>
    ["mean", "max"].includes(title) && curves.some(({ name, role }) => name === structure && ["organ", "other"].includes(role)) && {
      structure, stem: `D${title} <=`, unit, label: `${structure} D${title} (new limit)`, values: plans.map((plan) => figuresOf(plan)?.measures[k]),
    }).filter(Boolean);
  const all = [...limits, ...fresh, ...organs];
  return all.filter((goal, k) => k < limits.length || all.findIndex(({ structure, stem }) => structure === goal.structure && stem === goal.stem) === k);
}

const chosen = () => choices()[$("more-limit").value];

function drawLimit() {
  const limit = chosen();
  Object.assign($("more-bound"), { disabled: !limit, value: "" });
  $("more-unit").textContent = limit ? `(${limit.unit})` : "";
  const ends = limit && [Math.min(...limit.values), Math.max(...limit.values)].map((value) => fixed(value));
  $("more-range").textContent = limit?.values.every(Number.isFinite) ? `These plans have ${withUnit(ends.join(" to "), limit.unit)}.` : "";
}

function open() {
  const near = planNamed(state.a)?.pk ? state.a : "";
  setOptions($("more-around"), [["", "All the plans"], ...state.plans.map(({ name, label }) => [name, label])], near);
  setOptions($("more-limit"), [["", "None"], ...choices().map(({ label }, k) => [k, label])], "");
  drawLimit();
  fill($("more-error"));
  $("search-more").showModal();
}

async function start(event) {
  event.preventDefault();
  const limit = chosen();
  $("more-start").disabled = true;
  try {
    const { url } = await post("search-more", {
      around: $("more-around").value, solves: $("more-solves").value, machine: $("id_machine").value,
      structure: limit?.structure, goal: limit && withUnit(`${limit.stem} ${$("more-bound").valueAsNumber}`, limit.unit),
    });
    location.assign(url);
  } catch (error) {
    fill($("more-error"), failure(error));
    $("more-start").disabled = false;
  }
}

export function startSearchMore() {
  $("search-more-open")?.addEventListener("click", open);
  $("more-limit").addEventListener("change", drawLimit);
  $("search-more").addEventListener("submit", start);
}
