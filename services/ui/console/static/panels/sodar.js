// A pulsed sodar: its winds, the spectra behind them, and its echogram.

import { barbs } from "../widgets/barbs.js";
import { beamButtons, controls, dayMenu, gateMenu, holdButton } from "../widgets/controls.js";
import { Figure } from "../widgets/figure.js";
import { pastSpectra } from "../widgets/past-spectra.js";
import { profile } from "../widgets/profile.js";
import { rangeDoppler } from "../widgets/range-doppler.js";
import { aScope, noiseTrend } from "../widgets/receiver.js";
import { spectrum } from "../widgets/spectrum.js";
import { section, timeHeight } from "../widgets/time-height.js";

const PROFILES = { "u, v, w": ["u", "v", "w"], speed: ["speed"], direction: ["direction"], σw: ["sigma_w"], shear: ["shear"] };
const MOMENTS = ["snr", "radial_velocity", "width"];

export default function panel(view) {
  const live = view.latest("live", { byBeam: true });
  const wind = view.history("wind");
  const moments = view.history("moments", { byBeam: true, variables: [...MOMENTS, "noise"] });
  const now = [
    controls("Spectra now", beamButtons(view), gateMenu(live), holdButton(view)),
    rangeDoppler(live),
    spectrum(live),
    aScope(live),
  ];
  view.add(
    controls("Profiles", dayMenu(wind)),
    profile(wind, { groups: PROFILES }),
    barbs(wind),
    pastSpectra(view, now),
    ...now,
    controls("Against time", beamButtons(view)),
    new Figure(view.history("echogram"), { name: "echogram", title: "Echogram", width: "", draw: echogram }).node,
    timeHeight(wind, { title: "Shear and turbulence", variables: ["shear", "sigma_w", "w", "snr"] }),
    timeHeight(moments, { title: "Moments", variables: MOMENTS }),
    noiseTrend(moments, { width: "" }),
  );
}

function echogram(table) {
  const picture = section(table, "range_corrected_power");
  const layers = table.records.flatMap((record) =>
    table.fixed.height
      .filter((_, level) => record.values.layer_strength[level] > 0 && !record.values.qc[level])
      .map((height) => [record.time, height]),
  );
  picture.traces.push({
    name: "inversion layer",
    x: layers.map(([time]) => time),
    y: layers.map(([, height]) => height),
    mode: "markers",
    marker: { color: "#D55E00", size: 7 },
    showlegend: true,
    hovertemplate: "inversion layer at %{y:.0f} m<extra></extra>",
  });
  return picture;
}
