// Spectra against time, the newest on top.

import { axisOf, timeColumns } from "../tables.js";
import { axisTitle, gateName, hoverLine } from "../wording.js";
import { colourBar, colouring } from "./colours.js";
import { Figure } from "./figure.js";
import { spectralAxis } from "./range-doppler.js";

/** `gates` names the dimension along which it follows the chosen gate, if the spectra have one. */
export function waterfall(view, kind, options = {}) {
  const { variable = "spectrum", gates, byBeam, count = 120, title = "Waterfall", width = "third" } = options;
  const pick = () => gates && [gates, view.choice.gate ?? 0];
  const source = view.history(kind, { byBeam, count, variables: [variable], pick: pick() });
  view.on("choice", () => source.set({ pick: pick() }));

  function draw(table) {
    const [across, x] = axisOf(table, variable);
    const { edges, columns } = timeColumns(table);
    const z = columns.map((record) => record?.values[variable] ?? x.map(() => null));
    const picture = {
      type: "heatmap",
      x,
      y: edges,
      z,
      ...colouring(variable, z.flat()),
      colorbar: colourBar(axisTitle(table, variable)),
      hoverongaps: false,
      hovertemplate: `%{y|%H:%M:%S} UTC<br>${hoverLine(table, across, "x")}<br>${hoverLine(table, variable, "z")}`,
    };
    return {
      traces: [picture],
      note: gates in table.fixed && gateName(table, gates),
      xaxis: { ...spectralAxis(table, across), showgrid: false, zeroline: false },
      yaxis: { title: "time (UTC)", type: "date", tickformat: "%H:%M:%S", tickangle: -90, nticks: 5, showgrid: false },
    };
  }

  return new Figure(source, { name: "waterfall", title, width, draw }).node;
}
