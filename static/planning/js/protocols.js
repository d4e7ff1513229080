// Keeps a part of the page in step with a form: the server reads the form, and renders the part.

const PAUSE_MS = 250;

// On a slow line, a person can change a field before this script arrives.
function wasEdited(node) {
  if (node.matches("[type=radio], [type=checkbox]")) return node.checked !== node.defaultChecked;
  if (node.matches("textarea, input")) return node.value !== node.defaultValue;
  return node.matches("option") && node.selected !== node.defaultSelected && (node.index > 0 || node.defaultSelected);
}

function follow(part) {
  const watched = document.getElementById(part.dataset.follows);
  const form = watched.closest("form");
  let timer, request;

  async function refresh() {
    const { signal } = (request = new AbortController());
    try {
      const response = await fetch(part.dataset.url, { method: "POST", body: new FormData(form), signal });
      if (!response.ok) throw new Error(response.statusText);
      const html = await response.text();
      const focused = part.contains(document.activeElement) && document.activeElement.id;
      part.innerHTML = html;
      if (focused) document.getElementById(focused)?.focus();
    } catch {
      if (signal.aborted) return;
      // What is shown must never describe an earlier state of the form.
      const notice = document.createElement("p");
      notice.className = "notice error";
      notice.role = "alert";
      notice.textContent = "The server could not check this. Your entries are kept; change one to try again.";
      part.replaceChildren(notice);
    }
    part.ariaBusy = "false";
  }

  function changed() {
    request?.abort();
    clearTimeout(timer);
    part.ariaBusy = "true";
    timer = setTimeout(refresh, PAUSE_MS);
  }

  watched.addEventListener("input", changed);
  if ([watched, ...watched.querySelectorAll("*")].some(wasEdited)) changed();
  // Going back restores a form's entries without an input event.
  addEventListener("pageshow", () => {
    if (performance.getEntriesByType("navigation")[0]?.type !== "navigate") changed();
  });
}

document.querySelectorAll("[data-follows]").forEach(follow);

for (const button of document.querySelectorAll("[data-fills]")) {
  button.addEventListener("click", () => {
    for (const [name, value] of Object.entries(JSON.parse(button.dataset.fills))) button.form.elements[name].value = value;
    button.dispatchEvent(new Event("input", { bubbles: true }));
  });
}

for (const select of document.querySelectorAll("#choices .pairs select")) {
  select.addEventListener("input", () => {
    const match = document.getElementById(`${select.id}_helptext`).firstElementChild;
    match.className = "muted small";
    match.textContent = "Your choice";
  });
}

// An answer to the reader's question is written into the goals, as a person could have typed it.
document.addEventListener("change", ({ target }) => {
  const key = target.dataset?.answer;
  if (!key) return;
  const goals = document.getElementById("id_source");
  const start = `# answer: ${key}=`;
  const lines = goals.value.trimEnd().split("\n").filter((line) => !line.startsWith(start));
  if (target.value.trim()) lines.push(start + target.value.trim());
  goals.value = `${lines.join("\n")}\n`;
  goals.dispatchEvent(new Event("input", { bubbles: true }));
});
