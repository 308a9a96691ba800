// Why a value is missing or odd: every beam's spectra at the time that was clicked, and what each peak was taken for.

import { element, fill } from "../dom.js";
import { get } from "../events.js";
import { PEAKS, because } from "../reasons.js";
import { beamOf, isRejected, nearest, timed } from "../tables.js";
import { flagNames, isoTime, place, utc, words } from "../wording.js";
import { controls } from "./controls.js";
import { rangeDoppler } from "./range-doppler.js";

const REACH_MS = 300000; // spectra are kept every few minutes
const dayOf = (ms) => isoTime(ms).slice(0, 10).replaceAll("-", "");

/** A source, as a Figure needs one, of one dwell that is handed to it. */
class Dwell {
  options = {};
  kind = "spectra";
  isStale = false;
  #listeners = [];

  constructor(view) {
    Object.assign(this, { view, path: `streams/${encodeURIComponent(view.name)}/spectra` });
  }

  get query() {
    const [record] = this.table?.records ?? [];
    return record ? { day: dayOf(record.time), until: dayOf(record.time) } : {};
  }

  onChange(listener) {
    this.#listeners.push(listener);
  }

  show(table) {
    this.table = table;
    for (const listener of this.#listeners) listener();
  }
}

/** From the archive, or else from the station's memory. */
async function around(view, kind, time, reachMs) {
  const [start, end] = [time - reachMs, time + reachMs];
  const ask = async (more) => {
    const path = `streams/${encodeURIComponent(view.name)}/${kind}`;
    return timed(await (await get(path, { start: isoTime(start), end: isoTime(end), ...more })).json());
  };
  const archived = await ask({ day: dayOf(start), until: dayOf(end) });
  return archived.records.length ? archived : ask({});
}

const closest = ({ records }, time) => records[nearest(records.map((record) => record.time), time)];

function windWords(wind, { time, height }) {
  const record = closest(wind, time);
  if (!record || time < record.start || time > record.end) return "There is no wind profile of this time.";
  const level = nearest(wind.fixed.height, height);
  const { speed, direction, qc, remarks, w_qc: wQc } = record.values;
  const verdict = isRejected(record, level)
    ? `was rejected: ${because(wind.variables.qc, qc[level])}`
    : `is good: ${speed[level].toFixed(1)} m/s from ${direction[level].toFixed(0)}°`;
  const seen = remarks ? flagNames(wind.variables.remarks, remarks[level]).map(words).join(", ") : "";
  const noW = !qc[level] && wQc?.[level] ? ` There is no w: ${because(wind.variables.w_qc, wQc[level])}.` : "";
  return `The wind at ${wind.fixed.height[level].toFixed(0)} m ${verdict}.${noW}${seen && ` Seen or removed: ${seen}.`}`;
}

/** Each beam's dwell nearest to the time, with its peaks. The vertical beam comes first. */
function dwellsAt(spectra, peaks, time) {
  const beams = Map.groupBy(spectra.records, beamOf);
  const dwells = [...beams.values()].map((records) => closest({ records }, time));
  dwells.sort((a, b) => (a.values.zenith > 0) - (b.values.zenith > 0) || a.values.azimuth - b.values.azimuth);
  return dwells.map((record) => {
    const own = peaks.records.find((each) => Math.abs(each.time - record.time) < 2)?.values;
    const names = peaks.variables.peak_class?.flag_meanings.split(" ");
    const found = own?.peak_class.map((classes, gate) =>
      classes.flatMap((each, peak) => {
        const [velocity, snr] = [own.peak_velocity[gate][peak], own.snr[gate][peak]];
        return names[each] in PEAKS && velocity != null ? { name: names[each], velocity, snr } : [];
      }),
    );
    return { ...spectra, records: [{ ...record, peaks: found }] };
  });
}

function gateWords(table, gate) {
  const [record] = table.records;
  const verdict = isRejected(record, gate) ? `Rejected: ${because(table.variables.qc, record.values.qc[gate])}.` : "Good.";
  const peaks = (record.peaks?.[gate] ?? []).map(({ name, velocity, snr }) =>
    element("li", {}, `${velocity.toFixed(1)} m/s, ${Math.round(snr)} dB: ${PEAKS[name].says}`),
  );
  return [element("p", {}, `Range ${place(table.fixed.range[gate], table.variables.range)}. ${verdict}`), element("ul", {}, ...peaks)];
}

function peakKey() {
  const entry = ({ says, color, mark }) => element("span", {}, element("b", { style: `color: ${color}` }, mark), ` ${says}`);
  return element("p", { className: "peak-key" }, ...Object.values(PEAKS).map(entry));
}

/** Stands in for the nodes `live` while the past is shown. */
export function pastSpectra(view, live) {
  const [heading, verdict, row] = [element("span"), element("p", { className: "card why" }), element("div", { className: "beams" })];
  const back = element("button", { onclick: () => view.choose({ time: null, height: null, day: null, until: null, part: null }) }, "Back to now");
  const node = element("div", { className: "cards past" }, controls(heading, back), verdict, row, peakKey());
  const cards = [];
  let [asked, found] = [null, null];

  function card(index) {
    if (cards[index]) return cards[index];
    const [source, list] = [new Dwell(view), element("div", { className: "peaks" })];
    const tilt = () => Math.cos((source.table.records[0].values.zenith * Math.PI) / 180);
    const gate = () => nearest(source.table.fixed.range, view.choice.height / tilt());
    const onGate = (index) => view.choose({ height: source.table.fixed.range[index] * tilt() });
    const figure = rangeDoppler(source, { width: "", gate, onGate, isNarrow: true });
    figure.append(list);
    row.append(figure);
    return (cards[index] = { source, list, figure, gate });
  }

  function show() {
    const { time, day } = view.choice;
    node.hidden = !time && !day;
    for (const each of live) each.hidden = !node.hidden;
    fill(heading, time ? `Spectra near ${utc(time)}` : "Spectra");
    const dwells = found?.dwells ?? [];
    const none = dwells.length ? "" : " No spectra were kept within five minutes of it.";
    if (found) view.choice.height ??= found.wind.fixed.height?.[0] ?? 0;
    if (found) fill(verdict, windWords(found.wind, view.choice) + none);
    else fill(verdict, time ? "Loading…" : "Click a value to see the spectra that it came from.");
    dwells.forEach((table, index) => {
      const { source, list, figure, gate } = card(index);
      source.show(table);
      fill(figure.querySelector("h2"), beamOf(table.records[0]));
      fill(list, ...gateWords(table, gate()));
    });
    cards.forEach(({ figure }, index) => (figure.hidden = index >= dwells.length));
  }

  async function update() {
    const { time } = view.choice;
    if (time && time === asked) return found && show();
    [asked, found] = [time, null];
    show();
    if (!time) return;
    try {
      const kinds = [["spectra", REACH_MS], ["peaks", REACH_MS], ["wind", 6 * REACH_MS]];
      const [spectra, peaks, wind] = await Promise.all(kinds.map(([kind, reachMs]) => around(view, kind, time, reachMs)));
      if (time !== asked) return;
      found = { wind, dwells: dwellsAt(spectra, peaks, time) };
      show();
      verdict.scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (time === asked) fill(verdict, element("span", { className: "problem" }, error.message));
    }
  }

  view.on("choice", update);
  update();
  return node;
}
