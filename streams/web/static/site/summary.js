// A site's headline figures.

import { NONE, pounds, rounded } from "../format.js";
import { againstBudget, stats } from "../parts.js";
import { dayName, instant } from "../time.js";

export function summary({ accrual, site }) {
  const { total_gbp: total, forecast_gbp: forecast } = accrual;
  const credit = total?.startsWith("-") ? "A credit, to" : "To";
  return stats(
    {
      label: "Cost to date",
      value: pounds(total),
      note: total == null ? "Not priced" : `${credit} the end of ${dayName(accrual.as_of)}`,
    },
    {
      label: "Forecast",
      value: pounds(forecast),
      note: againstBudget(forecast, site.budget_gbp) ?? "For the whole month",
    },
    { label: "Peak demand", ...peak(accrual.max_demand) },
    { label: "Data received", ...completeness(accrual.half_hours) },
  );
}

function peak(demand) {
  if (!demand) return { value: NONE, note: "None measured" };
  const { kva, capacity_kva: capacity, start } = demand;
  const over = capacity != null && Number(kva) > Number(capacity);
  const limit = capacity == null ? "" : `${over ? "▲ Over" : "Of"} ${rounded(capacity)} kVA · `;
  return { value: `${rounded(kva)} kVA`, tone: over && "bad", note: limit + instant(start) };
}

function completeness({ received, missing, estimated, held }) {
  const due = received + missing;
  const others = Object.entries({ missing, estimated, "held back": held })
    .filter(([, count]) => count)
    .map(([what, count]) => `, ${rounded(count)} ${what}`);
  return {
    // Rounded down, as the API does, so that 100% means that nothing is missing.
    value: due ? `${Math.floor((1000 * received) / due) / 10}%` : NONE,
    note: `${rounded(received)} half hours${others.join("")}`,
  };
}
