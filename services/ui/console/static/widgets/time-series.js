// A variable against time: one line, or one for each element of a short dimension such as a channel.

import { axisOf, isRejected, judgedBy, measurements, timeColumns, verdict } from "../tables.js";
import { axisTitle, escaped, gateName, hoverLine, stamp, words } from "../wording.js";
import { LINES, REJECTED } from "./colours.js";
import { Figure } from "./figure.js";

/** `variables` are the menu's entries; without them, all scalars. A sporadic source gets no lines. */
export function timeSeries(source, { variables, title = "Time series", width = "half" } = {}) {
  function draw(whole) {
    const name = chooseVariable(variables ?? measurements(whole, 0));
    const table = judgedBy(whole, name);
    const [dimension, members] = table.variables[name].dimensions.length ? axisOf(table, name) : [null, [null]];
    const { columns } = timeColumns(table);
    // A verdict on each height says nothing of a scalar beside them.
    const isJudged = "qc" in table.variables && Boolean(dimension || !table.variables.qc.dimensions.length);
    const each = (value) => columns.map((record) => record && value(record));
    const traces = members.flatMap((member, index) => {
      const own = (values) => (dimension ? values?.[index] : values) ?? null;
      const only = (rejected) =>
        each((record) => ((isJudged && isRejected(record, index)) === rejected ? own(record.values[name]) : null));
      const common = {
        x: each((record) => stamp(record.time)),
        text: each((record) => (isJudged ? verdict(table, record, index) : " ")),
        hovertemplate: `%{x|%H:%M:%S} UTC<br>${hoverLine(table, name, "y")}<br>%{text}`,
      };
      const color = LINES[index % LINES.length];
      const place = dimension && gateName(table, dimension, index);
      const isNamed = members.length > 3 || place?.endsWith("Hz");
      const good = {
        name: escaped(dimension ? (isNamed ? place : `${words(dimension)} ${place}`).trim() : words(name)),
        y: only(false),
        mode: source.options.sporadic ? "markers" : "lines+markers",
        line: { color, width: 1.2, dash: index < LINES.length ? "solid" : "dot" },
        marker: { color, size: 4, symbol: index < LINES.length ? "circle" : "diamond-open" },
        error_y: { array: each((record) => own(record.values[`${name}_err`])), color, thickness: 1, width: 0 },
      };
      const rejected = {
        name: "rejected",
        y: only(true),
        mode: "markers",
        marker: { color: REJECTED, size: 7, symbol: "x" },
        legendgroup: "rejected",
        showlegend: isJudged && index === members.length - 1,
      };
      return [good, rejected].map((trace) => ({ ...common, ...trace }));
    });
    const axes = { xaxis: { title: "time (UTC)", type: "date" }, yaxis: { title: axisTitle(table, name) } };
    const legend = { title: { text: axisTitle(table, dimension ?? name) } };
    return { traces, ...axes, sideLegend: members.length > 3 && legend };
  }

  const figure = new Figure(source, { name: "time-series", title, width, draw });
  const chooseVariable = figure.variableMenu();
  return figure.node;
}
