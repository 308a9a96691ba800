// Reading the API's documents of products, here called tables.

import { beamName, escaped, flagWords, stamp, utc } from "./wording.js";

const ALWAYS_KEPT = ["qc", "remarks", "azimuth", "zenith"];
const isAlwaysKept = (name) => ALWAYS_KEPT.includes(name) || name.endsWith("_qc");

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[(numbers.length - 1) >> 1];

export function timed(table) {
  const records = table.records.map(({ start, end, values }) => {
    const [startMs, endMs] = [Date.parse(start), Date.parse(end)];
    return { start: startMs, end: endMs, time: table.events ? startMs : (startMs + endMs) / 2, values };
  });
  return { step: 1, parts: 1, ...table, records };
}

/** Does to a live product what the API's `variables` and `pick` do. */
export function narrowed(table, { variables: names, pick: [dimension, index] = [] }) {
  const take = (values, depth) => (depth ? values.map((row) => take(row, depth - 1)) : values[index]);
  const cut = (name, values) => {
    const depth = table.variables[name].dimensions.indexOf(dimension);
    return depth < 0 ? values : take(values, depth);
  };
  const isKept = (name) => !names || name in table.fixed || names.includes(name) || isAlwaysKept(name);
  const kept = (group) => Object.keys(group).filter(isKept);
  const each = (group, change) => Object.fromEntries(kept(group).map((name) => [name, change(name, group[name])]));
  const without = (_, old) => ({ ...old, dimensions: old.dimensions.filter((name) => name !== dimension) });
  return {
    ...table,
    variables: each(table.variables, without),
    fixed: each(table.fixed, cut),
    records: table.records.map((record) => ({ ...record, values: each(record.values, cut) })),
  };
}

export function pointsAt({ values }, azimuth, zenith) {
  return Math.hypot(values.azimuth - azimuth, values.zenith - zenith) < 0.01;
}

/** The names of the measurements that have so many dimensions. */
export function measurements(table, rank) {
  return Object.keys(table.records[0].values).filter((name) => {
    const { dimensions, flag_masks: masks } = table.variables[name];
    return dimensions.length === rank && !masks && !ALWAYS_KEPT.includes(name) && !name.endsWith("_err");
  });
}

/** The coordinates of a variable's first dimension; mere indices if it has none. */
export function axisOf(table, name) {
  const [dimension] = table.variables[name].dimensions;
  return [dimension, table.fixed[dimension] ?? table.records[0].values[name].map((_, index) => index)];
}

export function nearest(values, wanted) {
  return values.reduce((best, each, i) => (Math.abs(each - wanted) < Math.abs(values[best] - wanted) ? i : best), 0);
}

export function extent(values) {
  const finite = values.filter(Number.isFinite);
  return finite.length ? [finite.reduce((a, b) => Math.min(a, b)), finite.reduce((a, b) => Math.max(a, b))] : [0, 1];
}

export function edgesOf(centres) {
  const [first, last] = [centres[0], centres.at(-1)];
  if (centres.length < 2) return [first - 0.5, first + 0.5];
  const inner = centres.slice(1).map((centre, index) => (centre + centres[index]) / 2);
  return [2 * first - inner[0], ...inner, 2 * last - inner.at(-1)];
}

/** The time axis of a picture: `columns` has null where records are missing, so that a gap stays blank. */
export function timeColumns({ records }) {
  const usualMs = median(records.slice(1).map((record, index) => record.start - records[index].start)) ?? 0;
  const [edges, columns] = [[records[0].start], []];
  records.forEach((record, index) => {
    const next = records[index + 1];
    if (next && next.start - record.start > 1.5 * usualMs && next.start > record.end) {
      edges.push(Math.max(record.end, record.start + usualMs), next.start);
      columns.push(record, null);
    } else {
      edges.push(next?.start ?? Math.max(record.end, record.start + usualMs));
      columns.push(record);
    }
  });
  return { edges: edges.map(stamp), spanMs: [edges[0], edges.at(-1)], columns };
}

/** The table with `qc` standing for the variable's own flag, if it has one. */
export function judgedBy(table, name) {
  const named = [`${name}_qc`, ...(table.variables[name].ancillary_variables ?? "").split(" ")];
  const flag = named.find((each) => each.endsWith("_qc") && each in table.variables);
  if (!flag) return table;
  const records = table.records.map((record) => ({ ...record, values: { ...record.values, qc: record.values[flag] } }));
  return { ...table, variables: { ...table.variables, qc: table.variables[flag] }, records };
}

const flagAt = (flags, index) => (Array.isArray(flags) ? flags[index] : flags) ?? 0;
export const isRejected = (record, index) => flagAt(record.values.qc, index) !== 0;

/** Whether a value is good, and if not why, for a hover label. */
export function verdict(table, record, index) {
  if (!table.variables.qc) return "";
  const [qc, remarks] = [flagAt(record.values.qc, index), flagAt(record.values.remarks, index)];
  const judged = qc ? `rejected: ${flagWords(table.variables.qc, qc)}` : "good";
  return escaped(remarks ? `${judged} (${flagWords(table.variables.remarks, remarks)})` : judged);
}

export function beamOf({ values: { azimuth, zenith } }) {
  return typeof azimuth === "number" && typeof zenith === "number" ? beamName(azimuth, zenith) : "";
}

export function periodOf(records) {
  const [start, end] = [utc(records[0].start), utc(records.at(-1).end)];
  return `${start.slice(0, 19)} to ${start.slice(0, 10) === end.slice(0, 10) ? end.slice(11) : end}`;
}
