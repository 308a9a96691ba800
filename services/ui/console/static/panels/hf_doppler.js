// An HF Doppler sounder: the chosen carrier's spectra, then every carrier against time.

import { controls, dayMenu, gateMenu, holdButton } from "../widgets/controls.js";
import { spectrum } from "../widgets/spectrum.js";
import { timeSeries } from "../widgets/time-series.js";
import { waterfall } from "../widgets/waterfall.js";

const STRENGTH = ["level", "snr", "beat_frequency", "electron_density_rate", "correlation_dimension", "coverage"];

export default function panel(view) {
  const live = view.latest("live");
  const carrier = view.history("carrier");
  view.add(
    controls("Spectra", gateMenu(live, "channel", "Carrier"), holdButton(view)),
    spectrum(live),
    waterfall(view, "dopplergram", { gates: "channel", title: "Dopplergram" }),
    spectrum(view.latest("fading"), { variable: "fading_spectrum", title: "Fading" }),
    controls("Carriers", dayMenu(carrier)),
    timeSeries(carrier, { title: "Doppler shift", variables: ["doppler", "width", "mode_separation", "modes"] }),
  );
  let isComplete = false;
  // Only the first record tells which of the optional figures there are.
  carrier.onChange(() => {
    if (isComplete || !carrier.table) return;
    isComplete = true;
    const variables = STRENGTH.filter((name) => name in carrier.table.variables);
    view.add(timeSeries(carrier, { title: "Strength and fading", variables }));
  });
}
