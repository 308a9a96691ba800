// The atmosphere as all instruments see it: the latest winds and temperature, and the last hours.

import { element, fill } from "./dom.js";
import { get } from "./events.js";
import { edgesOf, extent, isRejected, timeColumns, timed } from "./tables.js";
import { loadPlotly } from "./view.js";
import { INK, LINES, colourBar } from "./widgets/colours.js";
import { AXIS } from "./widgets/figure.js";
import { duration, escaped, isoTime, parseStamp, stamp } from "./wording.js";

const HOURS = 6;
const ASK_EVERY_MS = 5000;
const VARIABLES = { wind: "speed,direction", temperature: "virtual_temperature" };
const LOG_TICKS_M = [10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000, 50000, 100000];

function card(className, title) {
  const [caption, plot] = [element("span"), element("div", { className: "plot empty" })];
  const parts = [element("header", {}, element("h2", {}, title)), element("p", { className: "caption" }, caption), plot];
  return { node: element("section", { className: `card ${className}`, hidden: true }, ...parts), caption, plot };
}

const good = (record, name) => record.values[name].map((value, level) => (isRejected(record, level) ? null : value));

/** Logarithmic where a sodar's metres stand beside a radar's kilometres. */
function heightAxis(tables) {
  const [low, high] = extent(tables.flatMap((table) => table.fixed.height).filter((height) => height > 0));
  const axis = { ...AXIS, title: { text: "height (m)", standoff: 4 } };
  if (tables.length < 2 || high < 30 * low) return axis;
  return { ...axis, type: "log", tickvals: LOG_TICKS_M, range: [low / 1.2, high * 1.1].map(Math.log10) };
}

export class Weather {
  #cards = {
    winds: card("third winds", "Wind now"),
    temperature: card("third temperatures", "Temperature now"),
    hours: card("third hours", `Wind speed, last ${HOURS} hours`),
  };
  #tables = new Map();
  #asked = new Map();
  #size = new ResizeObserver(() => this.#draw());
  #closed = false;

  constructor(station) {
    this.station = station;
    this.nodes = Object.values(this.#cards).map(({ node }) => node);
    for (const node of this.nodes) this.#size.observe(node);
  }

  tick() {
    const { status, away } = this.station;
    const streams = Object.entries(status.streams);
    const has = (kind) => streams.some(([, { kinds }]) => kinds.includes(kind));
    const { winds, temperature, hours } = this.#cards;
    winds.node.hidden = hours.node.hidden = !has("wind");
    temperature.node.hidden = !has("temperature");
    hours.node.className = `card hours ${has("temperature") ? "third" : "two-thirds"}`;
    for (const [name, { kinds, latest }] of away ? [] : streams)
      for (const kind in VARIABLES) {
        const { time, at } = this.#asked.get(`${name}/${kind}`) ?? { at: 0 };
        const newest = latest[kind] ?? null; // after a restart there is none, but the archive may have some
        if (kinds.includes(kind) && newest !== time && Date.now() > at + ASK_EVERY_MS) this.#fetch(name, kind, newest);
      }
    for (const [{ caption }, kind] of [[winds, "wind"], [temperature, "temperature"]]) {
      const ages = this.#of(kind).map((table) => {
        const isBlank = good(table.records.at(-1), VARIABLES[kind].split(",")[0]).every((value) => value === null);
        return `${table.stream} ${duration(this.#ageMs(table) / 1000)}${isBlank ? " (no good value)" : ""}`;
      });
      fill(caption, ages.length ? `Age: ${ages.join(", ")}` : "Waiting for the first profile");
    }
    fill(hours.caption, "Good values only. Click one to open it.");
    if (this.#staleness !== String(this.#of().map((table) => this.#isStale(table)))) this.#draw();
  }

  close() {
    this.#closed = true;
    this.#size.disconnect();
    for (const { plot } of Object.values(this.#cards)) if (plot.data) Plotly.purge(plot);
  }

  #staleness = "";

  #of(kind) {
    const tables = [...this.#tables.values()].filter((table) => table.stream in this.station.status.streams);
    return tables.filter((table) => !kind || table.kind === kind).sort((a, b) => a.stream.localeCompare(b.stream));
  }

  #ageMs(table) {
    return this.station.now() - table.records.at(-1).end;
  }

  #isStale(table) {
    const { start, end } = table.records.at(-1);
    return this.station.away || this.#ageMs(table) > 2.5 * (end - start) + 2 * ASK_EVERY_MS;
  }

  async #fetch(name, kind, time) {
    const key = `${name}/${kind}`;
    this.#asked.set(key, { time, at: Date.now() });
    const query = { variables: VARIABLES[kind], start: isoTime((time ? Date.parse(time) : this.station.now()) - HOURS * 3.6e6) };
    try {
      const [response] = await Promise.all([get(`streams/${encodeURIComponent(name)}/${kind}`, query), loadPlotly()]);
      const table = timed(await response.json());
      if (table.records.length && table.fixed.height) this.#tables.set(key, table);
    } catch {
      this.#asked.set(key, { at: Date.now() }); // the banner says if the station is away
    }
    this.#draw();
  }

  #draw() {
    if (this.#closed) return;
    this.#staleness = String(this.#of().map((table) => this.#isStale(table)));
    const [winds, temperatures, cards] = [this.#of("wind"), this.#of("temperature"), this.#cards];
    const across = (text, more) => ({ ...AXIS, title: { text, standoff: 4 }, ...more });
    const lines = (tables, name, more) => tables.map((table, index) => ({ ...this.#line(table, name, index), ...more }));
    this.#plot(cards.winds, winds, {
      traces: [...lines(winds, "speed"), ...lines(winds, "direction", { xaxis: "x2", mode: "markers", showlegend: false })],
      xaxis: across("speed (m/s)", { domain: [0, 0.55], rangemode: "tozero" }),
      xaxis2: across("from", { domain: [0.62, 1], range: [0, 360], tickvals: [0, 90, 180, 270, 360], ticktext: [..."NESWN"] }),
    });
    this.#plot(cards.temperature, temperatures, {
      traces: lines(temperatures, "virtual_temperature"),
      xaxis: across("virtual temperature (K)"),
    });
    const isFirst = !cards.hours.plot.data;
    const [, newest] = extent(winds.map((table) => table.records.at(-1).end));
    const [oldest] = extent(winds.map((table) => table.records[0].start));
    this.#plot(cards.hours, winds, {
      traces: winds.map(speedPicture),
      xaxis: across("time (UTC)", { type: "date", nticks: 4, range: [Math.max(oldest, newest - HOURS * 3.6e6), newest].map(stamp) }),
      coloraxis: { colorscale: "Viridis", cmin: 0, colorbar: colourBar("m/s") },
    });
    if (isFirst && cards.hours.plot.data) cards.hours.plot.on("plotly_click", openValue);
  }

  #line(table, name, index) {
    const [color, isStale] = [LINES[index % LINES.length], this.#isStale(table)];
    return {
      name: escaped(table.stream) + (isStale ? " (stale)" : ""),
      legendgroup: table.stream,
      x: good(table.records.at(-1), name),
      y: table.fixed.height,
      mode: "lines+markers",
      opacity: isStale ? 0.3 : 1,
      line: { color, width: 1.2 },
      marker: { color, size: 5 },
      showlegend: true,
      hovertemplate: "%{x:.1f} at %{y:.0f} m",
    };
  }

  #plot({ plot }, tables, { traces, ...axes }) {
    plot.classList.toggle("empty", !tables.length);
    if (!tables.length) return;
    const layout = {
      width: plot.clientWidth,
      height: plot.clientHeight,
      margin: { l: 58, r: 10, t: 26, b: 48 },
      font: { family: "system-ui, sans-serif", size: 11, color: INK },
      legend: { orientation: "h", yref: "container", y: 1, yanchor: "top" },
      dragmode: false,
      yaxis: heightAxis(tables),
    };
    Plotly.react(plot, traces, { ...layout, ...axes }, { displayModeBar: false });
  }
}

function speedPicture(table) {
  const { edges, columns } = timeColumns(table);
  const speeds = columns.map((record) => record && good(record, "speed"));
  return {
    type: "heatmap",
    name: escaped(table.stream),
    meta: table.stream,
    x: edges,
    y: edgesOf(table.fixed.height).map((edge) => Math.max(edge, 1)),
    z: table.fixed.height.map((_, level) => speeds.map((column) => column?.[level] ?? null)),
    coloraxis: "coloraxis",
    hoverongaps: false,
    hovertemplate: "%{z:.1f} m/s at %{y:.0f} m, %{x|%H:%M:%S} UTC",
  };
}

function openValue({ points: [{ x, y, data }] }) {
  location.hash = `${data.meta}?time=${isoTime(parseStamp(x))}&height=${Math.round(y)}`;
}
