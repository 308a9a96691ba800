// A receiver's band: the spectrum now, its last seconds, and the stored averages.

import { controls, dayMenu, gateMenu, holdButton } from "../widgets/controls.js";
import { spectrum } from "../widgets/spectrum.js";
import { timeSeries } from "../widgets/time-series.js";
import { waterfall } from "../widgets/waterfall.js";

export default function panel(view) {
  const live = view.latest("live");
  const bar = controls("Band", holdButton(view));
  view.add(bar, spectrum(live, { width: "half" }));
  let isComplete = false;
  // Only the first spectrum tells whether there are channels to choose from.
  live.onChange(() => {
    if (isComplete || !live.table) return;
    isComplete = true;
    const gates = "channel" in live.table.fixed ? "channel" : undefined;
    if (gates) bar.append(gateMenu(live, gates));
    const variables = ["total_power", "noise", "coverage"];
    const totals = view.history("spectrum", { variables });
    view.add(
      waterfall(view, "live", { gates, count: 60, width: "half" }),
      controls("Averages", dayMenu(totals)),
      waterfall(view, "spectrum", { gates, count: 60, title: "Averages", width: "half" }),
      timeSeries(totals, { title: "Power", variables }),
    );
  });
}
