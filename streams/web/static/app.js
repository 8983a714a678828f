// Keeps the view that the address names loaded and drawn.

import { Outage, Refusal, get } from "./api.js";
import { chartsFit } from "./charts/frame.js";
import { h, patch } from "./dom.js";
import { empty, sentence } from "./parts.js";
import * as portfolio from "./portfolio/view.js";
import { route } from "./route.js";
import { contactNotice, sessionStatus, signIn } from "./session.js";
import * as site from "./site/view.js";

const EVERY_MS = 2000;
const main = document.querySelector("main");
const viewOf = ({ mpan }) => (mpan ? site : portfolio);

let state = { mpan: route().mpan };
let latest = 0;
let timer;
let frame;

async function refresh() {
  clearTimeout(timer);
  const [turn, wanted, began] = [++latest, route(), performance.now()];
  let change;
  try {
    const me = await get("me");
    const data = await viewOf(wanted).load(
      { ...wanted, month: wanted.month ?? me.month },
      state.data,
      drawSoon,
    );
    change = { me, data, heardAt: Date.now(), refusal: null, lost: false };
  } catch (error) {
    change =
      error instanceof Refusal
        ? { refusal: error, data: null, lost: false }
        : { lost: true, why: error instanceof Outage && error.message };
  }
  if (turn !== latest) return;
  Object.assign(state, change);
  if (state.refusal?.status !== 401 && !document.hidden) {
    // A slow answer, such as a sort of a large portfolio, is asked for less often.
    const pause = state.lost ? EVERY_MS : Math.max(EVERY_MS, 3 * (performance.now() - began));
    timer = setTimeout(refresh, pause);
  }
  draw();
}

function content() {
  const { data, refusal, me } = state;
  if (refusal?.status === 401) return signIn(refresh);
  if (refusal) {
    const back = h("a", { href: "#/" }, "Back to the portfolio");
    return h("section.card", null, empty("Nothing to show", sentence(refusal.message), back));
  }
  if (!data) return h("p.empty", null, state.lost ? "Waiting for the service." : "Loading…");
  return viewOf(state).render(data, { ...route(), me, draw });
}

/** Once, for any number of answers that arrive together. */
function drawSoon() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

function draw() {
  patch(document.getElementById("session"), sessionStatus(state, refresh));
  patch(document.getElementById("contact"), contactNotice(state));
  patch(main, content());
  if (!chartsFit()) patch(main, content());
  const heading = main.querySelector("h1");
  document.title = [heading?.textContent, "DUoS accruals"].filter(Boolean).join(" · ");
  if (state.arriving && heading) {
    state.arriving = false;
    heading.focus({ preventScroll: true });
  }
}

addEventListener("hashchange", () => {
  const { mpan } = route();
  if (mpan !== state.mpan) {
    state = { ...state, mpan, data: null, refusal: null, arriving: true };
    scrollTo(0, 0);
  }
  draw();
  refresh();
});
addEventListener("resize", draw);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
draw();
refresh();
