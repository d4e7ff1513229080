// Follows a job, and loads the page again when there is something new to show.
const box = document.getElementById("job-progress");
const [message, bar] = box.children;

async function poll() {
  try {
    const response = await fetch(box.dataset.status);
    if (response.status >= 500) throw new Error(response.statusText);
    const status = response.ok ? await response.json() : { active: false };
    if (!status.active) return location.reload();
    message.textContent = status.message;
    bar.value = status.progress;
  } catch {
    message.textContent = "The server cannot be reached. Trying again";
  }
  setTimeout(poll, 500);
}

poll();
