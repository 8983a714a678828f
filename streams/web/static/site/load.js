// The load chart's card, and its zoom.

import { loadChart } from "../charts/load.js";
import { step } from "../controls.js";
import { h } from "../dom.js";
import { words } from "../format.js";
import { card, empty, sentence } from "../parts.js";
import { go, linkWith } from "../route.js";
import { clockDate, dayName, shortDay } from "../time.js";

const TITLE = "Half-hourly load";
const ZOOM_DAYS = { month: 31, week: 7, day: 1 };

export function loadCard({ detail: { slots, refused }, accrual, site }, { zoom, day, draw }) {
  const lastRead = slots.findLast((slot) => slot.kva != null);
  if (!lastRead) {
    return card(TITLE, null, empty("No half hours to show", refused && sentence(refused)));
  }
  const level = Object.hasOwn(ZOOM_DAYS, zoom) ? zoom : "month";
  const days = [...new Set(slots.map((slot) => slot.day))];
  const tightest = accrual.tightest_demand;
  const breached = tightest && Number(tightest.kva) > Number(tightest.capacity_kva);
  const wanted = days.includes(day) ? day : breached ? clockDate(tightest.start) : lastRead.day;
  const count = Math.min(ZOOM_DAYS[level], days.length);
  const clamp = (n, most) => Math.min(Math.max(n, 0), most);
  const half = Math.floor(count / 2);
  const first = clamp(days.indexOf(wanted) - half, days.length - count);
  const shown = days.slice(first, first + count);
  const moved = (by) => ({ day: days[clamp(first + half + by * count, days.length - 1)] });

  const range =
    count === 1 ? dayName(shown[0]) : `${shortDay(shown[0])} – ${shortDay(shown.at(-1))}`;
  const stepper = h(
    "div.joined",
    { key: "range" },
    step(`Earlier ${level}`, "‹", first > 0 && moved(-1)),
    h("span.button.range", null, range),
    step(`Later ${level}`, "›", first + count < days.length && moved(1)),
  );
  const levels = Object.keys(ZOOM_DAYS).map((each) =>
    h(
      "a.button",
      { href: linkWith({ zoom: each }), "aria-current": each === level && "true" },
      words(each),
    ),
  );
  const isMic = site.terms.some(
    (term) => term.mic_kva != null && Number(term.mic_kva) === Number(lastRead.capacity_kva),
  );
  return card(
    TITLE,
    h(
      "div.tools",
      null,
      level !== "month" && stepper,
      h("div.joined", { role: "group", "aria-label": "Zoom" }, levels),
    ),
    loadChart(
      slots.filter((slot) => shown.includes(slot.day)),
      isMic || !site.terms.some((term) => term.mec_kva != null) ? "MIC" : "MEC",
      { draw, open: (each) => go({ zoom: "day", day: each }) },
    ),
  );
}
