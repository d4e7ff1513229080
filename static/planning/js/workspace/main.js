// The run page.

import { startActions } from "./actions.js";
import { startDiagram } from "./diagram.js";
import { startDvh } from "./dvh.js";
import { startFluence } from "./fluence.js";
import { startFocus } from "./focus.js";
import { keepLink, linkNames, readLink } from "./link.js";
import { followRun, loadEmbedded } from "./run_updates.js";
import { restoreDraft, startNavigation } from "./navigate.js";
import { startOpened } from "./opened.js";
import { startOutcomeData } from "./outcome_data.js";
import { startOutcomes } from "./outcomes.js";
import { startPanels } from "./panels.js";
import { startPicking } from "./picking.js";
import { startReplay } from "./replay.js";
import { startScorecard } from "./scorecard.js";
import { startSearchMore } from "./search_more.js";
import { startSlices } from "./slices.js";
import { startStatus } from "./status.js";
import { config, set, state, watch } from "./store.js";
import { startStructures } from "./structures.js";
import { startTradeoffs } from "./tradeoffs.js";

await loadEmbedded();
const shares = readLink();
if (!linkNames("a")) set({ a: config.chosen });
if (shares) await restoreDraft(shares);
followRun();
for (const start of [
  startPanels, startStatus, startPicking, startFocus, startActions, startNavigation, startScorecard, startStructures, startDvh, startReplay,
  startTradeoffs, startSlices, startFluence, startOutcomeData, startOutcomes, startDiagram, startSearchMore, startOpened, keepLink,
]) start();
watch(["plans", "layout"], () => document.body.toggleAttribute("data-ready", Boolean(state.plans.length && state.layout)));
