// The card that every plot sits in: caption, age, downloads, and a zoom that outlasts updates.

import { recall, remember } from "../address.js";
import { element, fill, menu, setOptions } from "../dom.js";
import { get } from "../events.js";
import { beamOf, periodOf } from "../tables.js";
import { duration, escaped, isoTime, parseStamp, words } from "../wording.js";
import { INK } from "./colours.js";

const MARGIN = { l: 70, r: 14, t: 26, b: 42, autoexpand: false };
const COLOUR_BAR_PX = 88;
const SIDE_LEGEND_PX = 104;
const LEGEND_ROW_PX = 19;
const DRAG_PX = 8; // where plotly starts a zoom
export const AXIS = {
  gridcolor: "#e8ebef",
  zerolinecolor: "#b8c0c8",
  linecolor: "#b8c0c8",
  showline: true,
  ticks: "outside",
  ticklen: 3,
  tickangle: 0,
  exponentformat: "e",
  minexponent: 6,
};
const CONFIG = {
  displaylogo: false,
  showSendToCloud: false,
  showTips: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]],
};

/** Plotly wraps a legend into equal columns, upwards and out of sight. */
function legendRows(traces, roomPx) {
  const listed = traces.filter(({ name, showlegend }) => name && showlegend !== false);
  const widthsPx = listed.map(({ name }) => 45 + 5.5 * name.length);
  if (widthsPx.reduce((sum, each) => sum + each, 0) <= roomPx) return 1;
  return Math.ceil(listed.length / Math.max(Math.floor(roomPx / Math.max(...widthsPx)), 1));
}

export class Figure {
  /** The ranges that the viewer has zoomed to, as `xaxis` and `yaxis`. */
  zoom = {};
  #shown = null;
  #isDue = false;
  #isVisible = false;
  #press = null;
  #frame = 0;
  #key = ""; // under which the address holds its zoom and its variable
  #problem = "";

  /**
   * `draw(table)` returns { traces, xaxis, yaxis }, and may add `layout`, a `sideLegend` for many
   * lines, a `note` for the caption, and the `records` shown if not all.
   * `onClick` gets the place as `x` and `y`, a time in milliseconds. `width` is "third", "half" or "two-thirds".
   */
  constructor(source, { name, title, width = "", draw, onClick }) {
    Object.assign(this, { source, view: source.view, title, draw, onClick });
    this.plot = element("div", { className: "plot empty" });
    this.tools = element("span");
    [this.caption, this.age] = [element("span"), element("span", { className: "age" })];
    const button = (label, action) =>
      element("button", { title: `Download what is shown, as ${label}`, onclick: () => this.#attempt(action) }, label);
    const downloads = [
      button("CSV", () => this.#saveData("csv")),
      button("netCDF", () => this.#saveData("nc")),
      button("PNG", () => this.#savePicture()),
    ];
    this.node = element(
      "section",
      { className: `card ${width} ${name}` },
      element("header", {}, element("h2", {}, title), this.tools, ...downloads),
      element("p", { className: "caption" }, this.caption, this.age),
      this.plot,
    );
    this.#key = `${source.kind}.${name}.${title}`.toLowerCase().replace(/[^\w.]+/g, "-");
    for (const axis of ["xaxis", "yaxis"]) {
      const range = recall(`${this.#key}.${axis[0]}`)?.split(",");
      const limits = range?.map((each) => (Number.isFinite(+each) ? +each : each));
      if (limits?.length === 2 && limits.every((each) => Number.isFinite(each) || parseStamp(each))) this.zoom[axis] = limits;
    }
    this.#watch();
  }

  /** Adds a menu of variables. Returns the function that offers it names and gives the chosen one. */
  variableMenu(chosen) {
    chosen = recall(this.#key) ?? chosen;
    const select = menu("Variable", (name) => {
      chosen = name;
      remember({ [this.#key]: name });
      this.redraw();
    });
    this.tools.append(select);
    return (names) => {
      if (!names.includes(chosen)) [chosen] = names;
      setOptions(select, names.map((name) => [name, words(name)]), chosen);
      select.hidden = names.length < 2;
      return chosen;
    };
  }

  /** Width and height inside the axes of a plot with a colour bar, in pixels. */
  get pictureSize() {
    return [this.plot.clientWidth - MARGIN.l - COLOUR_BAR_PX, this.plot.clientHeight - MARGIN.t - MARGIN.b];
  }

  /** At the next frame, and only when in sight and not in the middle of a drag. */
  redraw() {
    this.#isDue = true;
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#isVisible && !this.#press) this.#render();
    });
  }

  #watch() {
    const { view, source, plot } = this;
    const resume = () => this.#isDue && this.redraw();
    const sight = new IntersectionObserver((entries) => {
      this.#isVisible = entries.at(-1).isIntersecting;
      resume();
    });
    const size = new ResizeObserver(() => this.redraw());
    const listening = new AbortController();
    const release = (event) => {
      const press = this.#press;
      this.#press = null;
      const movedPx = press ? Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) : Infinity;
      if (movedPx < DRAG_PX && event.type === "pointerup" && plot.data) this.#click(press);
      resume();
    };
    for (const observer of [sight, size]) observer.observe(plot);
    plot.addEventListener("pointerdown", (event) => (this.#press = event.button === 0 ? event : null));
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, release, { signal: listening.signal });
    source.onChange(() => this.redraw());
    const periodNow = () => `${view.choice.day} ${view.choice.until}`;
    let period = periodNow();
    view.on("choice", () => {
      if (source.options.archived && period !== periodNow()) {
        delete this.zoom.xaxis;
        remember({ [`${this.#key}.x`]: null });
        source.set({ start: null, end: null });
      }
      period = periodNow();
      this.redraw();
    });
    view.on("tick", () => this.#describe());
    view.on("close", () => {
      this.#isVisible = false;
      for (const observer of [sight, size]) observer.disconnect();
      listening.abort();
      Plotly.purge(plot);
    });
  }

  #render() {
    const { plot, source } = this;
    this.#isDue = false;
    this.#shown = source.table && { records: source.table.records, ...this.draw(source.table) };
    plot.classList.toggle("empty", !this.#shown);
    this.#describe();
    if (!this.#shown) return;
    const { traces, layout, sideLegend } = this.#shown;
    for (const trace of traces) trace.hovertemplate &&= `${trace.hovertemplate}<extra></extra>`; // no name tag
    const axis = (name) => ({
      ...AXIS,
      ...this.#shown[name],
      title: { text: this.#shown[name].title, standoff: 6 },
      ...(this.zoom[name] && { range: [...this.zoom[name]], autorange: false }),
    });
    const isFirst = !plot.data;
    const whole = {
      width: plot.clientWidth,
      height: plot.clientHeight,
      margin: { ...MARGIN, ...(traces.some((trace) => trace.colorbar) && { r: COLOUR_BAR_PX }) },
      font: { family: "system-ui, sans-serif", size: 11, color: INK },
      legend: { orientation: "h", y: 1, yanchor: "bottom", font: { size: 10 }, uirevision: "kept" },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", bordercolor: INK, font: { color: INK } },
      xaxis: axis("xaxis"),
      yaxis: axis("yaxis"),
      ...layout,
    };
    if (sideLegend) {
      whole.margin.r = SIDE_LEGEND_PX;
      Object.assign(whole.legend, { orientation: "v", x: 1.01, yanchor: "top", tracegroupgap: 0 }, sideLegend);
    } else whole.margin.t += LEGEND_ROW_PX * (legendRows(traces, whole.width - whole.margin.l - whole.margin.r) - 1);
    Plotly.react(plot, traces, whole, CONFIG);
    if (isFirst) plot.on("plotly_relayout", (changes) => this.#keepZoom(changes));
  }

  /** Plotly's own click event needs a hover label, which a redraw takes away, so live plots would lose clicks. */
  #click({ clientX, clientY }) {
    const { width, height, margin, xaxis, yaxis } = this.plot.layout;
    const { left, top } = this.plot.getBoundingClientRect();
    const across = (clientX - left - margin.l) / (width - margin.l - margin.r);
    const up = 1 - (clientY - top - margin.t) / (height - margin.t - margin.b);
    const at = ({ type, range }, share) => {
      const [from, to] = type === "date" ? range.map(parseStamp) : range;
      return from + share * (to - from);
    };
    if ([across, up].every((share) => share >= 0 && share <= 1))
      this.onClick?.({ x: at(xaxis, across), y: at(yaxis, up) });
  }

  #keepZoom(changes) {
    for (const axis of ["xaxis", "yaxis"]) {
      if (changes[`${axis}.autorange`]) delete this.zoom[axis];
      else if (Object.keys(changes).some((key) => key.startsWith(`${axis}.range`)))
        this.zoom[axis] = [...this.plot.layout[axis].range];
      remember({ [`${this.#key}.${axis[0]}`]: this.zoom[axis]?.map((each) => (each.toPrecision ? +each.toPrecision(9) : each)) });
    }
    if (this.source.table.step > 1 || this.source.options.end) {
      const [start, end] = this.#zoomedTimes()?.map(isoTime) ?? [];
      this.source.set({ start, end }); // the records that were left out of the wider view
    }
    this.redraw();
  }

  #zoomedTimes() {
    const axis = ["xaxis", "yaxis"].find((name) => this.#shown[name].type === "date");
    return this.zoom[axis]?.map(parseStamp).sort((a, b) => a - b);
  }

  #captionText() {
    const { records, note } = this.#shown;
    const step = records.length > 1 ? this.source.table?.step : 1;
    const thinned = step > 1 && `1 record in ${step}: zoom for more`;
    const period = periodOf(records).replace(new RegExp(`^${this.view.station.status.time.slice(0, 10)} `), "");
    return [this.source.options.byBeam && beamOf(records.at(-1)), note, period, thinned].filter(Boolean).join(" · ");
  }

  #describe() {
    const { source } = this;
    const problem = this.#problem || source.problem;
    const waiting = source.query.day ? "No records" : `Waiting for the first ${source.kind} product`;
    const text = problem || (this.#shown ? this.#captionText() : source.table ? "" : waiting);
    Object.assign(this.caption, { textContent: text, title: text, className: problem ? "problem" : "" });
    const isNewest = source.table && source.isLive && this.#shown?.records.at(-1) === source.table.records.at(-1);
    const isStale = source.isStale;
    const age = isNewest || isStale ? `${isStale ? "stale: " : ""}${duration(source.ageMs / 1000)} old` : "";
    fill(this.age, source.loading ? "loading…" : age);
    this.node.classList.toggle("stale", isStale);
  }

  async #attempt(action) {
    if (!this.#shown) return;
    try {
      await action();
    } catch (error) {
      this.#problem = error.message;
      this.#describe();
      setTimeout(() => (this.#problem = ""), 10000);
    }
  }

  async #saveData(format) {
    const { records } = this.#shown;
    const [start, end] = this.#zoomedTimes() ?? [records[0].start, records.at(-1).end + 1];
    const query = { ...this.source.query, count: null, start: isoTime(start), end: isoTime(end), format };
    const response = await get(this.source.path, query);
    const [, download] = response.headers.get("Content-Disposition").match(/filename="(.*)"/);
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  #savePicture() {
    const { plot, view } = this;
    const time = isoTime(this.#shown.records[0].start).slice(0, 19);
    const heading = [view.station.status.site, view.name, this.title, time.slice(0, 10)].filter(Boolean).join(" · ");
    const text = `${escaped(heading)}<br><sup>${escaped(this.#captionText())}</sup>`;
    const { width, height, margin } = plot.layout;
    const title = { text, font: { size: 13 }, x: 0.02, y: 0.95 };
    const layout = { ...plot.layout, title, margin: { ...margin, t: margin.t + 44 } };
    const filename = `${view.name}_${this.title}_${time.replace(/[-:]/g, "")}`.replace(/[^\w-]+/g, "-");
    return Plotly.downloadImage({ data: plot.data, layout }, { filename, width, height: height + 44, scale: 2 });
  }
}
