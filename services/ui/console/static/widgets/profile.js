// One record against height, with error bars: the newest, or the one that was clicked in a time-height plot.

import { element } from "../dom.js";
import { axisOf, edgesOf, isRejected, judgedBy, measurements, nearest, verdict } from "../tables.js";
import { axisTitle, escaped, hoverLine, unitsOf, words } from "../wording.js";
import { LINES, REJECTED, roundRange } from "./colours.js";
import { Figure } from "./figure.js";

const SYMBOLS = ["circle", "square", "diamond"];

/** `groups` maps a menu's entries to variables that share their units. Without it, each has an entry. */
export function profile(source, { groups, title = "Profile", width = "third" } = {}) {
  const { view } = source;
  const newest = element("button", { hidden: true, onclick: () => view.choose({ time: null }) }, "Newest");

  function draw(whole) {
    const chosen = chooseGroup(groups ? Object.keys(groups) : measurements(whole, 1));
    const names = groups?.[chosen] ?? [chosen];
    const table = judgedBy(whole, names[0]);
    const { time } = view.choice;
    const clicked = table.records.find(({ start, end }) => start <= time && time < end);
    const record = clicked ?? table.records.at(time ? nearest(table.records.map((each) => each.time), time) : -1);
    const [up, y] = axisOf(table, names[0]);
    const text = y.map((_, level) => verdict(table, record, level));
    const only = (name, rejected) =>
      record.values[name].map((value, level) => (isRejected(record, level) === rejected ? value : null));
    const hover = (name, error = "") =>
      `${hoverLine(table, up, "y")}<br>${hoverLine(table, name, "x")}${error}<br>%{text}`;
    const good = names.map((name, index) => {
      const [errors, color] = [record.values[`${name}_err`], LINES[index]];
      return {
        name: escaped(words(name)),
        x: only(name, false),
        mode: name === "direction" ? "markers" : "lines+markers",
        line: { color, width: 1.2 },
        marker: { color, size: 5, symbol: SYMBOLS[index] },
        error_x: { array: errors ?? [], color, thickness: 1, width: 2 },
        customdata: errors,
        hovertemplate: hover(name, errors && " ± %{customdata:.2~g}"),
      };
    });
    const rejected = names.map((name, index) => ({
      name: "rejected",
      legendgroup: "rejected",
      showlegend: index === 0 && "qc" in record.values,
      x: only(name, true),
      mode: "markers",
      marker: { color: REJECTED, size: 7, symbol: "x" },
      hovertemplate: hover(name),
    }));
    const traces = [...good, ...rejected].map((trace) => ({ ...trace, y, text }));
    const shown = (traces) => traces.flatMap(({ x }) => x).filter(Number.isFinite);
    const [low, high] = roundRange(shown(good).length ? shown(good) : shown(rejected));
    const range = chosen === "direction" ? [0, 360] : [low - 0.04 * (high - low), high + 0.04 * (high - low)];
    const units = unitsOf(table.variables[names[0]]);
    const edges = edgesOf(y);
    newest.hidden = !time;
    shownTime = record.time;
    return {
      traces,
      records: [whole.records[table.records.indexOf(record)]],
      note: "qc" in record.values && `${y.filter((_, level) => !isRejected(record, level)).length} of ${y.length} good`,
      xaxis: { title: escaped(names.map(words).join(", ") + (units && ` (${units})`)), range },
      yaxis: { title: axisTitle(table, up), range: [edges[0], edges.at(-1)] },
    };
  }

  let shownTime;
  const onClick = ({ y }) => view.choose({ time: Math.round(shownTime), height: y });
  const figure = new Figure(source, { name: "profile", title, width, draw, onClick });
  figure.tools.append(newest);
  const chooseGroup = figure.variableMenu();
  return figure.node;
}
