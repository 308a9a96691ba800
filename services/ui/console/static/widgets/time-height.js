// Any variable of one dimension against time. Rejected cells are grey, and missing ones blank.

import { axisOf, edgesOf, isRejected, judgedBy, measurements, timeColumns, verdict } from "../tables.js";
import { axisTitle, escaped, hoverLine, unitsOf, words } from "../wording.js";
import { REJECTED_CELLS, colourBar, colouring } from "./colours.js";
import { Figure } from "./figure.js";

/** `variables` are the menu's entries; without them, all that fit. A click chooses a profile's time. */
export function timeHeight(source, { variables, title = "Time-height", width = "half" } = {}) {
  const draw = (table) => section(table, chooseVariable(variables ?? measurements(table, 1)));
  const onClick = ({ x, y }) => {
    const tilt = "range" in source.table.fixed ? Math.cos(((source.table.records[0].values.zenith ?? 0) * Math.PI) / 180) : 1;
    source.view.choose({ time: Math.round(x), height: y * tilt });
  };
  const figure = new Figure(source, { name: "time-height", title, width, draw, onClick });
  const chooseVariable = figure.variableMenu();
  return figure.node;
}

/** The picture, for a Figure. `detail(record, level)` may add to a cell's hover label. */
export function section(whole, name, detail = () => "") {
  const table = judgedBy(whole, name);
  const [up, y] = axisOf(table, name);
  const { edges, columns } = timeColumns(table);
  const grid = (cell) => y.map((_, level) => columns.map((record) => record && cell(record, level)));
  const good = grid((record, level) => (isRejected(record, level) ? null : record.values[name][level]));
  // A rejected cell may have no value, and its reason is still worth showing.
  const rejected = grid((record, level) => (isRejected(record, level) ? 0 : null));
  const units = escaped(unitsOf(table.variables[name]));
  const refusal = grid((record, level) => {
    const value = record.values[name][level];
    if (!isRejected(record, level) || value == null) return "no value";
    return `${escaped(words(name))} ${+value.toPrecision(4)} ${units}`;
  });
  const hover = (value) => `%{x|%H:%M:%S} UTC<br>${hoverLine(table, up, "y")}<br>${value}<br>%{text}`;
  const common = {
    type: "heatmap",
    x: edges,
    y: edgesOf(y),
    text: grid((record, level) => detail(record, level) + verdict(table, record, level)),
    hoverongaps: false,
    hovertemplate: hover(hoverLine(table, name, "z")),
  };
  const grey = { colorscale: REJECTED_CELLS, zmin: 0, zmax: 1, showscale: false };
  const key = { name: "rejected", x: [null], y: [null], mode: "markers", showlegend: "qc" in table.variables };
  return {
    traces: [
      { ...common, z: good, ...colouring(name, good.flat()), colorbar: colourBar(axisTitle(table, name)) },
      { ...common, ...grey, z: rejected, customdata: refusal, hovertemplate: hover("%{customdata}") },
      { ...key, marker: { symbol: "square", size: 11, color: REJECTED_CELLS[0][1] } },
    ],
    xaxis: { title: "time (UTC)", type: "date", range: [edges[0], edges.at(-1)], showgrid: false },
    yaxis: { title: axisTitle(table, up), range: [common.y[0], common.y.at(-1)], showgrid: false, zeroline: false },
  };
}
