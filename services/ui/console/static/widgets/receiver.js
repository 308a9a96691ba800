// What an engineer looks at: power against range, I and Q, and the noise's trend.

import { beamOf, median, timeColumns } from "../tables.js";
import { axisTitle, place, stamp } from "../wording.js";
import { LINES, roundRange } from "./colours.js";
import { Figure } from "./figure.js";

const decibels = (power) => (power > 0 ? 10 * Math.log10(power) : null);
const line = (name, x, y, index, hovertemplate) => ({ name, x, y, hovertemplate, mode: "lines", line: { color: LINES[index], width: 1.2 } });

export function aScope(source, { width = "third" } = {}) {
  function draw(table) {
    const { raw_power: raw, power, noise } = table.records.at(-1).values;
    const levels = {
      ...(raw && { "before cleaning": raw }),
      "air's echo": power,
      noise: noise.map((each) => each * table.fixed.velocity.length),
    };
    const traces = Object.entries(levels).map(([name, values], index) =>
      line(name, table.fixed.range, values.map(decibels), index, "%{y:.1f} dB at %{x:.0f} m"),
    );
    const range = roundRange(traces.flatMap(({ y }) => y));
    return { traces, xaxis: { title: axisTitle(table, "range") }, yaxis: { title: "power (dB)", range } };
  }

  return new Figure(source, { name: "a-scope", title: "A-scope", width, draw }).node;
}

export function iqTrace(source, { width = "third" } = {}) {
  function draw(table) {
    const { raw_i: i = [], raw_q: q = [] } = table.records.at(-1).values;
    const gate = Math.min(source.view.choice.gate ?? 0, table.fixed.range.length - 1);
    const x = i[gate]?.map((_, pulse) => pulse);
    return {
      traces: [line("I", x, i[gate], 0, "I %{y:.3~g}"), line("Q", x, q[gate], 1, "Q %{y:.3~g}")],
      note: place(table.fixed.range[gate], table.variables.range),
      xaxis: { title: "integrated pulse" },
      yaxis: { title: "before cleaning (input units)" },
    };
  }

  return new Figure(source, { name: "iq", title: "I and Q", width, draw }).node;
}

/** The median of the far half of the gates, where there is least echo. */
export function noiseTrend(source, { width = "half" } = {}) {
  function draw(table) {
    const { columns } = timeColumns(table);
    const level = ({ values: { noise } }) => decibels(median(noise.slice(noise.length >> 1)));
    const [x, y] = [(record) => stamp(record.time), level].map((of) => columns.map((record) => record && of(record)));
    const trace = line(beamOf(table.records[0]), x, y, 0, "%{y:.2f} dB at %{x|%H:%M:%S} UTC");
    return {
      traces: [{ ...trace, mode: "lines+markers", marker: { size: 3 } }],
      xaxis: { title: "time (UTC)", type: "date" },
      yaxis: { title: "noise in one bin (dB)" },
    };
  }

  return new Figure(source, { name: "noise-trend", title: "Noise", width, draw }).node;
}
