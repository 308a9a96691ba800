// Records of one kind of product: fetched once, then kept up to date from the live events.

import { get } from "./events.js";
import { median, narrowed, pointsAt, timed } from "./tables.js";

const RECENT_RECORDS = 600;
const MAX_RECORDS = 2000;
const RETRY_MS = 5000;
const GRACE_MS = 10000;

export class Source {
  /** The API's document, with times in ms; null while there are no records. */
  table = null;
  problem = "";
  loading = false;
  #listeners = [];
  #asked = null;
  #request = 0;
  #retryAt = Infinity;
  #early = [];
  #heardAt = null;
  #spacings = [];

  /**
   * byBeam: only the chosen beam. archived: follow the chosen day. sporadic: silence is not staleness.
   * count, variables, pick, start, end: as in the API.
   */
  constructor(view, kind, options) {
    Object.assign(this, { view, kind, path: `streams/${encodeURIComponent(view.name)}/${encodeURIComponent(kind)}` });
    this.options = { archived: kind !== "live", count: RECENT_RECORDS, ...options };
  }

  get query() {
    const { byBeam, archived, count, variables, pick, start, end } = this.options;
    const { beam, day, until, part } = this.view.choice;
    return {
      ...(archived && day ? { day, until, part, start, end } : { count }),
      ...(byBeam && beam && { azimuth: beam.azimuth_deg, zenith: beam.zenith_deg }),
      variables: variables?.join(),
      pick: pick?.join(":"),
    };
  }

  onChange(listener) {
    this.#listeners.push(listener);
  }

  set(options) {
    Object.assign(this.options, options);
    this.refresh();
  }

  /** Fetches if the choice has changed, or if it is time to try again. */
  refresh() {
    const { stream, station } = this.view;
    const overlooked = !this.table && !this.loading && !this.query.day && this.kind in (stream?.latest ?? {});
    if (overlooked) this.#retryAt = Math.min(this.#retryAt, Date.now() + 1000);
    if (!station.away && (JSON.stringify(this.query) !== this.#asked || Date.now() > this.#retryAt)) this.reload();
  }

  async reload() {
    const { query } = this;
    const request = ++this.#request;
    const isSameQuery = JSON.stringify(query) === this.#asked;
    this.#asked = JSON.stringify(query);
    this.#retryAt = Infinity;
    this.loading = true;
    let table, problem;
    try {
      table = timed(await (await get(this.path, query)).json());
    } catch (error) {
      problem = error.message;
    }
    if (request !== this.#request) return;
    Object.assign(this, { loading: false, problem: problem ?? "" });
    if (problem && !query.day) this.#retryAt = Date.now() + RETRY_MS;
    if (table?.records.length) {
      this.table = table;
      this.#heardAt = null;
      this.#spacings = table.records.slice(-6).map((each, i, all) => each.time - all[i - 1]?.time).slice(1);
    } else if (!isSameQuery) this.table = null;
    for (const product of this.#early.splice(0)) this.#append(product, true);
    this.#changed();
  }

  hear(product) {
    if (product.kind !== this.kind) return;
    if (this.loading) this.#early = [...this.#early.slice(-20), product];
    else if (this.#append(product, false)) this.#changed();
  }

  #append(product, mayBeKnown) {
    const { query, options, table } = this;
    const fresh = narrowed(timed(product), options);
    const [record] = fresh.records;
    const last = table?.records.at(-1);
    if ("azimuth" in query && !pointsAt(record, query.azimuth, query.zenith)) return false;
    if (fresh.events && table) return this.#insertLate(record);
    if (this.view.chain === "link" && record.time < last?.time) // its backlog follows its newest profile
      return JSON.stringify(fresh.fixed) === JSON.stringify(table.fixed) && this.#insertLate(record);
    if (record.time === last?.time || (mayBeKnown && record.time < last?.time)) return false;
    const continues = record.time > last?.time && JSON.stringify(fresh.fixed) === JSON.stringify(table.fixed);
    if (query.day && !(continues && this.isLive)) return false;
    if (continues) {
      this.#spacings = [...this.#spacings.slice(-4), record.time - last.time];
      if (query.day && record.time - last.time < (table.step - 0.5) * (record.end - record.start)) return false;
      table.records = [...table.records, record].slice(-(query.count ?? MAX_RECORDS * 2));
      if (query.day && table.records.length > MAX_RECORDS) this.#retryAt = 0;
    } else this.table = fresh;
    this.#heardAt = Date.now();
    return true;
  }

  /** Events may share a time, and a long one comes after short ones that began later. */
  #insertLate(record) {
    const { table, query } = this;
    const isSame = (each) => each.time === record.time && JSON.stringify(each.values) === JSON.stringify(record.values);
    if (!this.isLive || table.records.some(isSame)) return false;
    table.records = [...table.records, record].sort((a, b) => a.time - b.time).slice(-(query.count ?? MAX_RECORDS * 2));
    this.#heardAt = Date.now();
    return true;
  }

  #changed() {
    for (const listener of this.#listeners) listener();
  }

  /** Whether more records are to come. */
  get isLive() {
    const { day, until, end } = this.query;
    return !day || (!end && (until ?? day) === this.view.station.status.time.slice(0, 10).replaceAll("-", ""));
  }

  /** Counted from the record's arrival where that was seen, so that a replay counts as live. */
  get ageMs() {
    return this.#heardAt ? Date.now() - this.#heardAt : this.view.station.now() - this.table.records.at(-1).end;
  }

  get isStale() {
    if (!this.table || !this.isLive) return false;
    const { station, stream } = this.view;
    const state = station.status.instruments[stream.instrument]?.state ?? "running";
    if (station.away || state !== "running") return true;
    const { start, end } = this.table.records.at(-1);
    const turns = this.options.byBeam ? Math.max(stream.beams.length, 1) : 1;
    const intervalMs = Math.max((end - start) * turns, median(this.#spacings) ?? 0);
    return !this.options.sporadic && this.ageMs > 2.5 * intervalMs + GRACE_MS;
  }
}
