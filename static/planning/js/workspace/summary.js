// The set in words: which plan spares each organ most, what it gains there, and what that costs.

import { briefText, changeText, compared, listed, onePerSubject, ranked } from "./differences.js";
import { el, empty, loading, swatch } from "./dom.js";
import { objectiveName, objectivePlaces } from "./format.js";
import { planButton } from "./picking.js";
import { colourOf, figuresOf, isDone, planNamed, searched, state, wordsOf } from "./store.js";

const GAINS = 2;
const ROWS_IN_VIEW = 5;

/** The objectives' leaders, then for each other organ the acceptable plan with the least mean dose. */
function leaders(plans) {
  const { curves, measures, set } = state.layout;
  const found = set.leaders.map(({ subject, best, plan, objective }) => {
    const goal = state.run.objectives[objective];
    return { subject, title: best, plan: planNamed(plan), structure: goal.structure, objective, by: objectiveName(goal) };
  });
  const alike = [];
  for (const [k, { structure, subject, title, notable }] of measures.entries()) {
    const isOrgan = curves.some(({ name, role }) => name === structure && role === "organ");
    if (!isOrgan || title !== "mean" || found.some((each) => each.subject === subject)) continue;
    const means = plans.map((plan) => figuresOf(plan).measures[k]);
    if (Math.max(...means) - Math.min(...means) < notable) alike.push(structure);
    else found.push({ subject, title: `spares ${subject} most`, plan: plans[means.indexOf(Math.min(...means))], structure, measure: k, by: `${structure} mean dose` });
  }
  return { found: found.sort((a, b) => b.title.startsWith("spares") - a.title.startsWith("spares")), alike };
}

function gains({ subject, plan, objective, measure }, changes, first) {
  const better = ranked(changes.filter((change) => change.subject === subject), "better");
  const own = measure == null ? better.filter(({ value }, k) => !k || value !== better[0].value) : [changes[measure]];
  const isAlone = changes.every((change) => change.subject !== subject || change.structure === own[0]?.structure);
  if (own.length) return own.slice(0, GAINS).map((change, k) => changeText(change, k ? change.structure !== own[0].structure : !isAlone));
  const goal = state.run.objectives[objective];
  return [changeText({ structure: goal.structure, title: goal.metric, unit: goal.unit, places: objectivePlaces(goal), before: first.objectives[objective], value: plan.objectives[objective] })];
}

/** A plan that leads in several things is listed once, since it has one price. */
function row(led, first) {
  const [{ plan }] = led;
  const changes = compared(plan, first);
  const costs = onePerSubject(ranked(changes, "worse"));
  return el("li", { "data-pick": plan.name }, planButton(plan, "lead"), el("div", {},
    led.map((leader) => el("p", { class: "gains", "data-subject": leader.subject, title: `The lowest ${leader.by} of the acceptable plans` },
      el("strong", {}, swatch(colourOf(leader.structure)), leader.title[0].toUpperCase() + leader.title.slice(1)), plan !== first && [": ", listed(gains(leader, changes, first))])),
    plan === first ? el("p", { class: "muted" }, "The others are set against this plan.")
      : el("p", { class: "costs" }, el("i", {}, "Costs "), costs.length ? listed(costs.map(briefText)) : "nothing of note")));
}

/** When the rows run past the panel, this still says at a glance which plan spares what. */
const index = (found) => el("p", { id: "summary-index" }, el("strong", {}, "Spared most: "), found.filter(({ title }) => title.startsWith("spares")).map(({ subject, plan }) =>
  [el("span", { class: "nowrap" }, `${subject.replace(/^the /, "")} `, planButton(plan, `spares ${subject}`)), " "]));

export function drawSummary() {
  const plans = searched().filter((plan) => plan.feasible);
  if (!isDone()) return empty("The plans are set against each other once the run has finished.");
  if (!state.layout?.set || !plans.every(figuresOf)) return loading("Comparing the plans");
  if (plans.length < 2) return empty(plans.length ? "Only one plan meets the protocol, so there is nothing to trade." : "No plan meets the protocol. The scorecard shows what each breaks.");
  const first = planNamed(state.layout.set.first);
  const { found, alike } = leaders(plans);
  const leading = [...new Set(found.map(({ plan }) => plan))];
  return [
    leading.length > ROWS_IN_VIEW && found[0].title.startsWith("spares") && index(found),
    el("p", { class: "muted" }, "Gains and costs are against ", planButton(first, "against"), wordsOf(first).startsWith("Balanced") && ", the balanced plan"),
    el("ul", {}, leading.map((plan) => row(found.filter((leader) => leader.plan === plan), first))),
    alike.length > 0 && el("p", { class: "muted" }, `Much the same mean dose in every plan: ${alike.join(", ")}.`),
  ];
}
