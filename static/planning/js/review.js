// The review panel: the choice, its review and the comments.
// It hears `hmoea:plan-focus` and `hmoea:plans-changed` on the document, and sends
// `hmoea:selection` and `hmoea:show-plan`.

import { connect } from "./review_link.js";

const byId = (id) => document.getElementById(id);
const panel = byId("review-panel");
const chooseForm = byId("choose-dialog").querySelector("form");
const verdictForm = byId("verdict-dialog").querySelector("form");
const commentForm = byId("comment-form");

let state = null;
let focus = document.body.dataset.focusPlan || null;

const server = connect(panel.dataset, {
  onState: show,
  onOnline: (online) => { byId("review-offline").hidden = online; },
});

function tell(name, detail) {
  document.dispatchEvent(new CustomEvent(`hmoea:${name}`, { detail }));
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const cautionList = (cautions) => element(
  "ul", { className: "cautions notice warning", hidden: !cautions.length }, ...cautions.map((text) => element("li", {}, text)),
);

// The *html parts of the state are escaped by the server's templates.
function show(next) {
  const before = state;
  state = next;
  if (next.choice_html !== before?.choice_html) byId("review-choice").innerHTML = next.choice_html;
  const list = byId("comment-list");
  next.comments.forEach(({ id, html }, index) => {
    if (byId(`comment-${id}`)) return;
    list.insertBefore(element("li", { id: `comment-${id}`, innerHTML: html }), list.children[index] ?? null);
  });
  showOffers();
  if (JSON.stringify(next.selection) !== JSON.stringify(before?.selection)) tell("selection", next.selection);
}

function showOffers() {
  if (!state) return;
  const plan = state.plans[focus];
  const isChosen = String(state.selection.plan) === focus;
  Object.assign(byId("choose-open"), {
    hidden: !state.may_choose,
    disabled: !plan?.choosable,
    textContent: plan ? `Choose ${plan.label}${isChosen ? " again" : ""}…` : "Select a plan to choose it",
    className: plan?.broken.length ? "danger" : state.chosen_label ? "" : "primary",
  });
  Object.assign(byId("verdict-open"), {
    hidden: !state.may_review,
    textContent: `Review ${state.chosen_label}…`,
    className: state.selection.state === "review" ? "primary" : "",
  });
  // A comment that is half written keeps its subject while its author looks at other plans.
  const subject = commentForm.elements.plan;
  const wasAboutTheRun = subject.length > 1 && !subject.value;
  const writing = commentForm.elements.text.value !== "";
  if (writing && subject.value) return;
  if (subject.options[1]?.value === (plan ? focus : undefined)) return;
  subject.length = 1;
  if (plan) subject.add(new Option(`About ${plan.label}`, focus, false, !writing && !wasAboutTheRun));
}

// A dialog keeps the revision at which it was filled in. If a colleague acts while it is open,
// the server refuses it once and says what happened.
function fillChoice() {
  const plan = state.plans[chooseForm.elements.plan.value];
  const breaks = plan.broken.length > 0;
  chooseForm.elements.revision.value = state.revision;
  byId("choose-title").textContent = `Choose ${plan.label}`;
  Object.assign(byId("choose-submit"), {
    textContent: `${breaks ? "Override and choose" : "Choose"} ${plan.label}`,
    className: breaks ? "danger" : "primary",
  });
  const voids = state.selection.state === "approved" ? ", and voids its approval" : "";
  Object.assign(byId("choose-replaces"), {
    hidden: !state.chosen_label,
    textContent: `This replaces the choice of ${state.chosen_label}${voids}. The history is kept.`,
  });
  Object.assign(byId("choose-elsewhere"), {
    hidden: !state.approved_elsewhere,
    textContent: `The case's approved plan is ${state.approved_elsewhere}. It stays so until another is approved.`,
  });
  byId("choose-cautions").replaceChildren(cautionList([...plan.cautions, ...plan.shortfalls]));
  const override = Object.assign(byId("choose-override"), { hidden: !breaks, disabled: !breaks });
  override.querySelector("ul").replaceChildren(...plan.broken.map((must) => element("li", {}, must)));
}

function fillVerdict() {
  verdictForm.elements.revision.value = state.revision;
  byId("verdict-title").textContent = `Review the choice of ${state.chosen_label}`;
  byId("verdict-doses").replaceChildren(...state.doses.map(({ value, label, broken, replaces, cautions, reservations, shortfalls, url }) => element(
    "div", {},
    element("label", {},
      element("input", { type: "radio", name: "deliverable", value, required: true, checked: state.doses.length === 1 }),
      ` ${label}`,
      broken.length
        ? element("span", { className: "badge bad" }, "Breaks the protocol")
        : element("span", { className: `badge ${reservations ? "warn" : "ok"}` }, `Meets the protocol${reservations}`)),
    url ? element("a", { href: url, target: "_blank" }, `Look at ${label.toLowerCase()}`) : "",
    element("span", { className: "helptext" }, broken.join("; ")),
    cautionList([...cautions, ...shortfalls]),
    element("p", { className: "notice warning", hidden: !replaces }, replaces),
  )));
}

function showError(form, message) {
  Object.assign(form.querySelector("[role=alert]"), { hidden: !message, textContent: message ?? "" });
}

function open(form, fill) {
  fill();
  showError(form, null);
  form.closest("dialog").showModal();
}

function sendOnSubmit(form, onConflict) {
  let sending = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (sending) return;
    sending = true;
    const address = event.submitter?.getAttribute("formaction") ?? form.action;
    const { error, conflict } = await server.post(address, new FormData(form));
    sending = false;
    showError(form, error);
    if (conflict) onConflict();
    if (error) return;
    for (const box of form.querySelectorAll("textarea")) box.value = "";
    form.closest("dialog")?.close();
    showOffers();
  });
}

sendOnSubmit(chooseForm, fillChoice);
sendOnSubmit(verdictForm, fillVerdict);
sendOnSubmit(commentForm);

byId("choose-open").addEventListener("click", () => {
  // A reason written for one plan must not be filed under another.
  if (chooseForm.elements.plan.value !== focus) chooseForm.reset();
  chooseForm.elements.plan.value = focus;
  open(chooseForm, fillChoice);
});
byId("verdict-open").addEventListener("click", () => {
  tell("show-plan", { plan: state.selection.plan });
  open(verdictForm, fillVerdict);
});
panel.addEventListener("click", ({ target }) => {
  if (target.dataset.plan) tell("show-plan", { plan: Number(target.dataset.plan) });
  if ("close" in target.dataset) target.closest("dialog").close();
});
commentForm.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) commentForm.requestSubmit();
});
document.addEventListener("hmoea:plan-focus", ({ detail }) => {
  const next = detail.plan == null ? null : String(detail.plan);
  if (next !== focus && next && state && !state.plans[next]) server.refresh();
  focus = next;
  showOffers();
});
document.addEventListener("hmoea:plans-changed", server.refresh);
