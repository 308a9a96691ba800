// Wind barbs against time and height, over the speed in colour. Zooming in brings out more of them.

import { axisOf, isRejected } from "../tables.js";
import { parseStamp } from "../wording.js";
import { INK, PALE } from "./colours.js";
import { Figure } from "./figure.js";
import { section } from "./time-height.js";

const HALF_FEATHER_M_S = 2.5;
const [STAFF_PX, FEATHER_PX, STEP_PX] = [22, 9, 3.2];
const [APART_X_PX, APART_Y_PX] = [32, 18];
const KEY = "half barb 2.5, barb 5, flag 25 m/s";
const KEY_NEEDS_PX = 420;

export function barbs(source, { title = "Wind", width = "two-thirds" } = {}) {
  function draw(table) {
    const from = ({ values }, level) =>
      values.direction[level] == null ? "" : `from ${values.direction[level].toFixed(0)}°<br>`;
    const picture = section(table, "speed", from);
    Object.assign(picture.traces[0], { colorscale: PALE, zmin: 0 });
    // Barbs are drawn on axes of pixels, so that they keep their angles whatever the zoom.
    const [widthPx, heightPx] = figure.pictureSize;
    const toX = scale((figure.zoom.xaxis ?? picture.xaxis.range).map(parseStamp), widthPx);
    const toY = scale(figure.zoom.yaxis ?? picture.yaxis.range, heightPx);
    const times = spaced(table.records.map(({ time }) => toX(time)), APART_X_PX, widthPx, STAFF_PX);
    const levels = spaced(axisOf(table, "speed")[1].map(toY), APART_Y_PX, heightPx, FEATHER_PX);
    const strokes = { lines: [], pennants: [] };
    for (const [index, x] of times) {
      const record = table.records[index];
      for (const [level, y] of levels) {
        const [speed, direction] = [record.values.speed[level], record.values.direction[level]];
        if (isRejected(record, level) || speed == null || direction == null) continue;
        const shape = barb(speed, direction, table.fixed.latitude < 0);
        for (const part in strokes)
          for (const path of shape[part]) strokes[part].push(...path.map(([dx, dy]) => [x + dx, y + dy]), [null, null]);
      }
    }
    const pixels = (overlaying, size) => ({ overlaying, range: [0, size], visible: false, fixedrange: true });
    picture.traces.push(trace(strokes.lines), { ...trace(strokes.pennants), fill: "toself", fillcolor: INK });
    const key = { text: KEY, xref: "paper", yref: "paper", x: 0.6, y: 1, yanchor: "bottom", showarrow: false };
    return { ...picture, layout: { xaxis2: pixels("x", widthPx), yaxis2: pixels("y", heightPx), annotations: widthPx > KEY_NEEDS_PX ? [key] : [] } };
  }

  const onClick = ({ x, y }) => source.view.choose({ time: Math.round(x), height: y });
  const figure = new Figure(source, { name: "barbs", title, width, draw, onClick });
  return figure.node;
}

/**
 * Paths in pixels east and north of the point. The staff points into the wind, and the feathers to low
 * pressure, which is on the other side in the southern hemisphere.
 */
export function barb(speed, directionDeg, isSouthern = false) {
  const [east, north] = [Math.sin, Math.cos].map((part) => part((directionDeg * Math.PI) / 180));
  const side = isSouthern ? -1 : 1;
  const at = (along, out = 0) => [along * east + side * out * north, along * north - side * out * east];
  let halves = Math.round(speed / HALF_FEATHER_M_S);
  if (!halves) {
    const angles = Array.from({ length: 13 }, (_, hour) => (hour * Math.PI) / 6);
    return { lines: [angles.map((angle) => at(3 * Math.cos(angle), 3 * Math.sin(angle)))], pennants: [] }; // calm
  }
  const shape = { lines: [[at(0), at(STAFF_PX)]], pennants: [] };
  let along = STAFF_PX - (halves === 1 ? STEP_PX : 0); // a lone half feather stands in from the end
  for (; halves >= 10; halves -= 10, along -= 2 * STEP_PX)
    shape.pennants.push([at(along), at(along, FEATHER_PX), at(along - 1.4 * STEP_PX)]);
  for (; halves > 0; halves -= 2, along -= STEP_PX) {
    const length = halves > 1 ? FEATHER_PX : FEATHER_PX / 2;
    shape.lines.push([at(along), at(along + 0.35 * length, length)]);
  }
  return shape;
}

function scale([low, high], sizePx) {
  return (value) => ((value - low) / (high - low)) * sizePx;
}

/** Pairs of index and place, of those in sight that stand far enough apart. */
function spaced(places, apartPx, sizePx, insetPx) {
  const kept = [];
  for (const [index, place] of [...places.entries()].reverse()) {
    const isCrowded = kept.length && Math.abs(place - kept.at(-1)[1]) < apartPx;
    if (place >= insetPx && place <= sizePx - insetPx && !isCrowded) kept.push([index, place]);
  }
  return kept;
}

function trace(points) {
  return {
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
    xaxis: "x2",
    yaxis: "y2",
    mode: "lines",
    line: { color: INK, width: 1, simplify: false },
    hoverinfo: "skip",
    showlegend: false,
  };
}
