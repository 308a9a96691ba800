// A wind profiler: its winds, the spectra behind them, and its moments against time.

import { barbs } from "../widgets/barbs.js";
import { beamButtons, controls, dayMenu, gateMenu, holdButton } from "../widgets/controls.js";
import { pastSpectra } from "../widgets/past-spectra.js";
import { profile } from "../widgets/profile.js";
import { rangeDoppler } from "../widgets/range-doppler.js";
import { aScope, iqTrace, noiseTrend } from "../widgets/receiver.js";
import { spectrum } from "../widgets/spectrum.js";
import { timeHeight } from "../widgets/time-height.js";
import { timeSeries } from "../widgets/time-series.js";
import { waterfall } from "../widgets/waterfall.js";

const PROFILES = { "u, v, w": ["u", "v", "w"], speed: ["speed"], direction: ["direction"], w: ["w"], snr: ["snr"] };
const MOMENTS = ["snr", "range_corrected_power", "radial_velocity", "width"];

export default function panel(view) {
  const live = view.latest("live", { byBeam: true });
  const wind = view.history("wind");
  const moments = view.history("moments", { byBeam: true, variables: [...MOMENTS, "noise"] });
  const now = [
    controls("Spectra now", beamButtons(view), gateMenu(live), holdButton(view)),
    rangeDoppler(live),
    spectrum(live),
    waterfall(view, "live", { byBeam: true, gates: "range" }),
    aScope(live, { width: "half" }),
    iqTrace(live, { width: "half" }),
  ];
  view.add(
    controls("Profiles", dayMenu(wind)),
    profile(wind, { groups: PROFILES }),
    barbs(wind),
    pastSpectra(view, now),
    ...now,
    controls("Against time", beamButtons(view)),
    timeHeight(moments, { title: "Moments", variables: MOMENTS }),
    noiseTrend(moments),
    timeHeight(wind, { title: "Wind components", variables: ["w", "u", "v", "direction", "snr", "count"] }),
    timeHeight(view.history("turbulence"), { title: "Turbulence" }),
    timeSeries(view.history("layers"), { title: "Layers", width: "" }),
  );
}
