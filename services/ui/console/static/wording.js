// Numbers, times, units and flags as people write them.

const PLAIN_UNITS = { "0.1 lg(re 1)": "dB", "m s-1": "m/s", "s-1": "1/s", "m2 s-3": "m²/s³", degree: "°", 1: "" };

export const words = (name) => name.replaceAll("_", " ");
export const unitsOf = ({ units = "" }) => PLAIN_UNITS[units] ?? units;

export const isoTime = (ms) => new Date(ms).toISOString();

/** UTC, in the form that plotly takes as it stands. */
export const stamp = (ms) => isoTime(ms).slice(0, -1).replace("T", " ");
export const utc = (ms) => `${stamp(ms).slice(0, 19)} UTC`;
export const parseStamp = (text) => Date.parse(`${text.replace(" ", "T")}${text.includes(" ") ? "Z" : ""}`);

export function duration(seconds) {
  if (seconds == null) return "–";
  if (seconds < 100) return `${Math.max(seconds, 0).toFixed(0)} s`;
  if (seconds < 6000) return `${(seconds / 60).toFixed(0)} min`;
  return seconds < 172800 ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / 86400).toFixed(0)} days`;
}

export function bytes(count) {
  if (count == null) return "–";
  return count < 1e9 ? `${(count / 1e6).toFixed(0)} MB` : `${(count / 1e9).toFixed(1)} GB`;
}

export function beamName(azimuth, zenith) {
  return zenith === 0 ? "vertical" : `az ${+azimuth.toFixed(1)}° zen ${+zenith.toFixed(1)}°`;
}

/** A gate's place, such as "5097 m". */
export const place = (value, variable = {}) => `${+value.toFixed(Math.abs(value) < 100 ? 2 : 0)} ${unitsOf(variable)}`;

/** A gate by its place, and a receiver's channel by its frequency. Without an index, one has been picked already. */
export function gateName({ fixed, variables }, dimension, index) {
  const at = (values) => (Array.isArray(values) ? values[index] : values);
  const hertz = dimension === "channel" && at(fixed.centre_frequency ?? fixed.frequency);
  if (hertz > 0) return hertz < 1e6 ? `${+(hertz / 1e3).toFixed(4)} kHz` : `${+(hertz / 1e6).toFixed(6)} MHz`;
  return place(at(fixed[dimension]) ?? index, variables[dimension]);
}

export function flagNames({ flag_masks: masks, flag_meanings: meanings }, value) {
  return meanings.split(" ").filter((_, index) => value & masks[index]);
}

export function flagWords(variable, value) {
  return flagNames(variable, value).map(words).join(", ") || `flag ${value}`;
}

/** Plotly reads tags in any text, and %{…} in a hover template. */
export const escaped = (text) => text.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

export function axisTitle(table, name) {
  const units = unitsOf(table.variables[name] ?? {});
  return escaped(units ? `${words(name)} (${units})` : words(name));
}

/** A line of a hover template: the variable `name`, whose value plotly knows as `field`. */
export function hoverLine(table, name, field) {
  const spacing = Math.abs(table.fixed[name]?.[1] - table.fixed[name]?.[0]);
  const format = spacing ? `.${Math.max(0, 1 - Math.floor(Math.log10(spacing)))}f` : ".4~g";
  return `${escaped(words(name))} %{${field}:${format}} ${escaped(unitsOf(table.variables[name] ?? {}))}`;
}
