// Cards on the health of each instrument, the station and its processes.

import { element } from "./dom.js";
import { bytes, duration, utc, words } from "./wording.js";

const count = (number) => number?.toLocaleString("en") ?? "–";
export const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
export const when = ({ time }) => utc(Date.parse(time));

export function healthCards(status) {
  const instruments = Object.entries(status.instruments).map(([name, each]) => instrumentCard(status, name, each));
  return [...instruments, stationCard(status), ...linkCards(status.link)];
}

function badge(state) {
  const mood = { running: "good", paused: "", starting: "", unheard: "" }[state] ?? "bad";
  return element("span", { className: `badge ${mood}` }, state);
}

function card(className, heading, ...children) {
  return element("section", { className: `card ${className}` }, element("header", {}, ...heading), ...children);
}

function facts(pairs) {
  const rows = pairs.flatMap(([term, ...value]) => [element("dt", {}, term), element("dd", {}, ...value)]);
  return element("dl", { className: "facts" }, ...rows);
}

function instrumentCard(status, name, instrument) {
  const streams = Object.entries(status.streams).filter(([, stream]) => stream.instrument === name);
  const alarms = status.alarms.filter(({ source }) => source.split(".")[0] === name);
  const links = streams.flatMap(([stream]) => [element("a", { href: `#${stream}` }, stream), " "]);
  const alarmList = element("span", { className: "problem" }, alarms.map((each) => words(each.name)).join(", "));
  const changes = Object.entries(instrument.changes ?? {}).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  const rows = facts([
    ["Driver", instrument.state === "running" ? instrument.driver : `${instrument.driver} ${instrument.detail}`],
    ["Data age", duration(instrument.data_age_s)],
    ["Processing lag", duration(instrument.lag_s)],
    ["Loss", loss(instrument)],
    ["Clock", clock(instrument.clock)],
    ["Set at run time", changes.join(", ") || "nothing"],
    ["Alarms", alarms.length ? alarmList : "none"],
    ["Live view", ...(links.length ? links : ["none: it has no processing"])],
  ]);
  return card("third", [element("h2", {}, name), badge(instrument.state)], rows);
}

function loss({ samples_lost: lost, samples_received: received, gaps }) {
  if (lost == null) return "–";
  if (!lost) return `none in ${count(received)} samples`;
  return `${count(lost)} samples (${+((100 * lost) / (lost + received)).toPrecision(2)} %), ${count(gaps)} gap${gaps === 1 ? "" : "s"}`;
}

function clock({ synchronised, error_s: errorS, drift_ppm: drift, drift_err_ppm: driftError, offset_s: offsetS }) {
  const parts = [{ 0: "not synchronised", 1: "synchronised" }[synchronised] ?? "unknown"];
  if (synchronised && errorS != null) parts.push(`within ${+(1000 * errorS).toPrecision(2)} ms`);
  if (offsetS != null) parts.push(`${offsetS.toFixed(3)} s from the base`);
  if (drift != null) parts.push(`drift ${drift.toFixed(1)}${driftError ? ` ± ${driftError.toFixed(1)}` : ""} ppm`);
  return parts.join(", ");
}

function stationCard(status) {
  const links = ["api/status", "metrics", "healthz"].flatMap((href) => [element("a", { href }, `/${href}`), " "]);
  const rows = facts([
    ["Free disk", bytes(status.disk_free_bytes)],
    ["Records stored", count(status.processes.archive?.readings.products_stored)],
    ["Alarms", String(status.alarms.length || "none")],
    ["Software", `aerodaq ${status.software_version}`],
    ["For programs", ...links],
  ]);
  return card("third", [element("h2", {}, "Station")], rows);
}

function linkCards(link) {
  if (!link) return [];
  const received = link.received.toReversed().map((each) => row("td", [when(each), each.from, each.file ?? each.text]));
  const table = element("table", {}, row("th", ["Time", "From", "Text or file"]), ...received);
  return [
    ...Object.entries(link.peers).map(([name, peer]) => peerCard(link, name, peer)),
    ...(received.length ? [card("", [element("h2", {}, "Received")], table)] : []),
  ];
}

function peerCard(link, name, peer) {
  const waiting = Object.entries(peer.queue).flatMap(([kind, size]) => (size ? `${kind} ${count(size)}` : []));
  const trails = peer.recent_trails.slice(-5).reverse();
  const lines = trails.map((each) => `${when(each)}: ${each.duration_s.toFixed(1)} s, ${each.blocks} blocks`);
  const rows = facts([
    ["Queue", waiting.join(", ") || "empty"],
    ["Messages", `${count(peer.sent)} sent, ${count(peer.received)} received, ${count(peer.dropped)} dropped`],
    ["Trails", count(peer.trails)],
    ...(link.clock ? [["Clock", `${link.clock.offset_s.toFixed(3)} ± ${link.clock.error_s.toFixed(3)} s from the base`]] : []),
    ["Latest", ...(lines.length ? lines.map((text) => element("div", {}, text)) : ["none yet"])],
  ]);
  return card("third", [element("h2", {}, `Link to ${name}`), badge(link.state)], rows);
}

export function processTable(processes) {
  const rows = Object.entries(processes).map(([name, { state, detail, readings, troubles }]) => {
    const remarks = [detail, ...Object.values(troubles)].filter(Boolean).join("; ");
    return row("td", [name, badge(state), count(readings.restarts), bytes(readings.memory_bytes), remarks]);
  });
  const head = row("th", ["Process", "State", "Restarts", "Memory", "Remarks"]);
  return element("table", {}, head, ...rows);
}
