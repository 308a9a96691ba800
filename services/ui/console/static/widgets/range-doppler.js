// Every gate's spectrum as a picture, with the moments drawn on it. A click chooses a gate.

import { PEAKS } from "../reasons.js";
import { edgesOf, isRejected, nearest, verdict } from "../tables.js";
import { axisTitle, escaped, hoverLine, words } from "../wording.js";
import { INK, colourBar, colouring } from "./colours.js";
import { Figure } from "./figure.js";

const NARROW_TOP_DB = 30; // the same for all beams
const decibels = (power) => 10 * Math.log10(power);

/**
 * Draws any variable of two dimensions. It uses `noise`, `radial_velocity` and `width` if they are there.
 * `gate` and `onGate` replace the view's own choice. One that `isNarrow` has no colour bar and no legend.
 */
export function rangeDoppler(source, options = {}) {
  const { view } = source;
  const { variable = "spectrum", title = "Range-Doppler", width = "third", isNarrow = false } = options;
  const { gate = () => view.choice.gate, onGate = (index) => view.choose({ gate: index }) } = options;
  const gatesOf = (table) => table.fixed[table.variables[variable].dimensions[0]];

  function draw(table) {
    const [up, across] = table.variables[variable].dimensions;
    const record = table.records.at(-1);
    const scales = ["over_noise", "absolute", ...("raw_spectrum" in record.values ? ["before_cleaning"] : [])];
    const { noise } = record.values;
    const scale = chooseScale(isNarrow ? ["over_noise"] : noise ? scales : ["absolute"]);
    const power = record.values[scale === "before_cleaning" ? "raw_spectrum" : variable];
    const x = table.fixed[across] ?? power[0].map((_, index) => index);
    const y = gatesOf(table) ?? power.map((_, index) => index);
    const isRelative = scale !== "absolute";
    const overNoise = (row, gate) => row.map((value) => (noise[gate] > 0 ? value - decibels(noise[gate]) : null));
    const z = isRelative ? power.map(overNoise) : power;
    const value = isRelative ? "%{z:.1f} dB over the noise" : hoverLine(table, variable, "z");
    const picture = {
      type: "heatmap",
      x,
      y,
      z,
      ...colouring(variable, z.flat()),
      ...(isRelative && { zmin: -3 }),
      ...(isNarrow
        ? { showscale: false, zmax: NARROW_TOP_DB }
        : { colorbar: colourBar(isRelative ? "power over the gate's noise (dB)" : axisTitle(table, variable)) }),
      hovertemplate: `${hoverLine(table, up, "y")}<br>${hoverLine(table, across, "x")}<br>${value}`,
    };
    const [xEdges, yEdges] = [edgesOf(x), edgesOf(y)];
    const [y0, y1] = yEdges.slice(gate() ?? yEdges.length);
    const frame = { type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, line: { color: "white", width: 1 } };
    return {
      traces: [picture, ...(record.peaks ? classedPeaks(record.peaks, y) : moments(table, record, up, y))],
      xaxis: { title: isNarrow ? "m/s, positive away" : velocityTitle(table, across), range: [xEdges[0], xEdges.at(-1)] },
      yaxis: { title: axisTitle(table, up), range: [yEdges[0], yEdges.at(-1)] },
      layout: { shapes: y1 == null ? [] : [frame] },
    };
  }

  const onClick = ({ y }) => onGate(gatesOf(source.table) ? nearest(gatesOf(source.table), y) : y);
  const figure = new Figure(source, { name: "range-doppler", title, width, draw, onClick });
  const chooseScale = figure.variableMenu();
  return figure.node;
}

/** The axis along a spectrum. A radio frequency is written with a prefix, as in 11.75MHz. */
export function spectralAxis(table, name) {
  const isRadio = table.variables[name]?.units === "Hz" && Math.abs(table.fixed[name]?.[0]) > 1e5;
  if (isRadio) return { title: escaped(words(name)), tickformat: ".9~s", ticksuffix: "Hz", nticks: 6 };
  return { title: velocityTitle(table, name) };
}

export function velocityTitle(table, name) {
  return name === "velocity" ? `radial ${axisTitle(table, name)}, positive away` : axisTitle(table, name);
}

function classedPeaks(peaks, y) {
  const all = peaks.flatMap((own, gate) => own.map((peak) => ({ ...peak, range: y[gate] })));
  return [...Map.groupBy(all, ({ name }) => name)].map(([name, own]) => ({
    name,
    x: own.map(({ velocity }) => velocity),
    y: own.map(({ range }) => range),
    mode: "markers",
    marker: { color: PEAKS[name].color, symbol: PEAKS[name].symbol, size: 6, line: { color: INK, width: 0.5 } },
    showlegend: false,
    hovertemplate: `${PEAKS[name].says}<br>%{x:.1f} m/s at %{y:.0f} m`,
  }));
}

function moments(table, record, up, y) {
  const { radial_velocity: velocity, rain_velocity: rain, width } = record.values;
  if (!velocity) return [];
  const text = y.map((_, gate) => verdict(table, record, gate));
  const points = (name, variable, x, marker) => ({
    name,
    x,
    y,
    text,
    marker,
    mode: "markers",
    customdata: width,
    hovertemplate: `${hoverLine(table, up, "y")}<br>${hoverLine(table, variable, "x")}<br>%{text}`,
  });
  const only = (rejected) => velocity.map((value, gate) => (isRejected(record, gate) === rejected ? value : null));
  const outline = { color: INK, width: 1 };
  const traces = [
    {
      ...points("velocity ± width", "radial_velocity", only(false), { color: "white", size: 5, line: outline }),
      error_x: { array: width ?? [], color: "white", thickness: 1, width: 0 },
    },
    points("rejected", "radial_velocity", only(true), { symbol: "x", color: "#ff7043", size: 7 }),
  ];
  if (rain?.some(Number.isFinite))
    traces.push(points("rain", "rain_velocity", rain, { symbol: "diamond", color: "#9bdcff", size: 6, line: outline }));
  return traces.map((trace) => ({ ...trace, showlegend: true }));
}
