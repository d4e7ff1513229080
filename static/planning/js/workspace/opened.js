// Tells a running search which plan is open, so that it refines that one first.

import { post } from "./api.js";
import { debounce } from "./dom.js";
import { isActive, planNamed, state, watch } from "./store.js";

let told = null;

function tell() {
  const number = planNamed(state.a)?.number;
  if (!isActive() || number == null || number === told) return;
  told = number;
  post("opened", { plan: number }).catch(() => { told = null; }); // only the order is at stake
}

export const startOpened = () => watch(["a"], debounce(tell, 200));
