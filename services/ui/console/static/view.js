// One stream's page: what the viewer has chosen, and the data that its panel's widgets share.

import { recall, recallNumber, remember } from "./address.js";
import { element } from "./dom.js";
import { Source } from "./source.js";
import { isoTime } from "./wording.js";

let plotly;

export function loadPlotly() {
  return (plotly ??= new Promise((onload, reject) => {
    const onerror = () => reject(new Error("plotly.js did not load"));
    document.head.append(element("script", { src: "static/plotly.js", onload, onerror }));
  }));
}

function addressedChoice() {
  const [azimuth, zenith] = (recall("beam") ?? "").split(",").map(Number.parseFloat);
  const [day, until] = ["day", "until"].map((name) => recall(name)?.match(/^\d{8}$/)?.[0] ?? null);
  const [gate, part] = ["gate", "part"].map((name) => (/^\d+$/.test(recall(name)) ? recallNumber(name) : null));
  const beam = Number.isFinite(azimuth + zenith) ? { azimuth_deg: azimuth, zenith_deg: zenith } : null;
  return { beam, gate, day, until, part, time: Date.parse(recall("time")) || null, height: recallNumber("height") };
}

export class View {
  /**
   * `beam` is one of the stream's beams, `gate` an index, and `day` and `until` YYYYMMDD.
   * `time`, in ms, and `height`, in m, are of the value that was clicked.
   */
  choice = { ...addressedChoice(), hold: false };
  #sources = [];
  #listeners = { choice: [], tick: [], close: [] };
  #closed = false;

  constructor(name, station, page) {
    Object.assign(this, { name, station, page, chain: station.status.streams[name].chain });
    page.replaceChildren();
    this.#open().catch((error) => {
      this.add(element("p", { className: "card problem" }, `The panel failed; reload the page. ${error.message}`));
      console.error(error);
    });
  }

  async #open() {
    const [panel] = await Promise.all([import(`./panels/${encodeURIComponent(this.chain)}.js`), loadPlotly()]);
    if (this.#closed) return;
    this.choice.beam ??= this.stream.beams[0] ?? null;
    panel.default(this);
    this.tick();
  }

  /** The stream's entry in the status. */
  get stream() {
    return this.station.status.streams[this.name];
  }

  add(...nodes) {
    if (!this.#closed) this.page.append(...nodes);
  }

  /** The newest record of a kind of product. For the options, see Source. */
  latest(kind, options = {}) {
    return this.history(kind, { ...options, count: 1, archived: false });
  }

  /** The recent records of a kind, or those of the chosen day. */
  history(kind, options = {}) {
    const source = new Source(this, kind, options);
    this.#sources.push(source);
    queueMicrotask(() => source.refresh()); // once the widget has said what it needs
    return source;
  }

  choose(changes) {
    const { beam, gate, day, until, part, time, height } = Object.assign(this.choice, changes);
    remember({ beam: beam && `${beam.azimuth_deg},${beam.zenith_deg}`, gate, day, until, part });
    remember({ time: time && isoTime(time), height: height && Math.round(height) });
    for (const source of this.#sources) source.refresh();
    this.#tell("choice");
  }

  /** `event` is "choice", "close", or "tick", which comes with each status. */
  on(event, listener) {
    this.#listeners[event].push(listener);
  }

  hear(product) {
    if (this.choice.hold || product.stream !== this.name) return;
    for (const source of this.#sources) source.hear(product);
  }

  tick() {
    if (!this.choice.beam && this.stream.beams.length) this.choose({ beam: this.stream.beams[0] });
    for (const source of this.#sources) source.refresh();
    this.#tell("tick");
  }

  reload() {
    if (!this.choice.hold) for (const source of this.#sources) source.reload();
  }

  close() {
    this.#closed = true;
    this.#tell("close");
  }

  #tell(event) {
    for (const listener of this.#listeners[event]) listener();
  }
}
