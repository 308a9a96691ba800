// One spectrum, of the chosen gate if there are gates, with its noise level, fit and mean velocity.

import { axisOf, isRejected, narrowed, verdict } from "../tables.js";
import { axisTitle, escaped, gateName, hoverLine, unitsOf } from "../wording.js";
import { INK, LINES, REJECTED, roundRange } from "./colours.js";
import { Figure } from "./figure.js";
import { spectralAxis } from "./range-doppler.js";

/** `variable` and `fit` are in dB, and `noise` is linear, as in the products. */
export function spectrum(source, { variable = "spectrum", title = "Spectrum", width = "third" } = {}) {
  function draw(whole) {
    const { dimensions } = whole.variables[variable];
    const gates = dimensions.length > 1 ? axisOf(whole, variable)[1] : null;
    const pick = gates ? [dimensions[0], Math.min(source.view.choice.gate ?? 0, gates.length - 1)] : [];
    const table = narrowed({ ...whole, records: whole.records.slice(-1) }, { pick });
    const [record] = table.records;
    const { [variable]: power, fit, raw_spectrum: raw, noise, radial_velocity: velocity } = record.values;
    const [across, x] = axisOf(table, variable);
    const hovertemplate = `${hoverLine(table, across, "x")}<br>${hoverLine(table, variable, "y")}`;
    const curve = (name, y, line) => ({ name, x, y, line, hovertemplate, mode: "lines" });
    const range = roundRange([...power, ...(raw ?? [])]);
    const traces = [curve(raw ? "cleaned" : "data", power, { color: LINES[0], width: 1.2 })];
    if (raw) traces.push(curve("before", raw, { color: REJECTED, width: 1 }));
    if (fit) traces.push(curve("fit", fit, { color: LINES[1], width: 2 }));
    const floor = x.map(() => 10 * Math.log10(noise));
    if (noise > 0) traces.push(curve("noise", floor, { color: INK, width: 1, dash: "dash" }));
    if (Number.isFinite(velocity)) {
      const [name, color] = isRejected(record) ? ["rejected", REJECTED] : ["mean", INK];
      const line = { color, width: 1, dash: "dot" };
      traces.push({ name, x: [velocity, velocity], y: [...range], line, mode: "lines", hoverinfo: "skip" });
    }
    const corner = { xref: "paper", yref: "paper", x: velocity > 0 ? 0.01 : 0.99, y: 1, align: "left" };
    const text = summary(table, record);
    return {
      traces,
      records: whole.records.slice(-1),
      note: gates && gateName(whole, ...pick),
      xaxis: { ...spectralAxis(table, across), range: [x[0], x.at(-1)] },
      yaxis: { title: axisTitle(table, variable), range },
      layout: { annotations: text ? [{ ...corner, text, showarrow: false, bgcolor: "#fffc" }] : [] },
    };
  }

  return new Figure(source, { name: "spectrum", title, width, draw }).node;
}

function summary(table, record) {
  const { radial_velocity: velocity, radial_velocity_err: error, width, snr } = record.values;
  const spread = Number.isFinite(error) ? ` ± ${error.toFixed(2)}` : "";
  const lines = [
    Number.isFinite(velocity) && `<b>${velocity.toFixed(2)}${spread} m/s</b>`,
    Number.isFinite(width) && `width ${width.toFixed(2)} ${escaped(unitsOf(table.variables.width))}`,
    Number.isFinite(snr) && `SNR ${snr.toFixed(1)} dB`,
    !Array.isArray(record.values.qc) && verdict(table, record).replaceAll(", ", ",<br>").replace(" (", "<br>("),
  ];
  return lines.filter(Boolean).join("<br>");
}
