// The frame of the page: tabs, alarms, the banner, and whichever page the address names.

import { chosenStream } from "./address.js";
import { element, fill } from "./dom.js";
import { listen } from "./events.js";
import { Overview } from "./overview.js";
import { View } from "./view.js";
import { duration, utc, words } from "./wording.js";

const part = (id) => document.getElementById(id);
const station = { status: null, away: false, heardAt: 0, now: stationTime };
let view, stopListening;

/** By the station's clock, since the viewer's may be wrong. */
function stationTime() {
  return Date.parse(station.status.time) + Date.now() - station.heardAt;
}

function navigate() {
  view?.close();
  view = null;
  stopListening?.();
  stopListening = listen(chosenStream(), hear);
  if (station.status) showStatus();
}

function hear(message) {
  if (message.event === "status") {
    const returned = station.away;
    Object.assign(station, { status: message, away: false, heardAt: Date.now() });
    showStatus();
    if (returned) view?.reload();
  } else if (message.event === "away") {
    station.away = true;
    const age = duration((Date.now() - station.heardAt) / 1000);
    const shown = station.status ? ` What you see is ${age} old.` : "";
    fill(part("away"), `No contact with the station; trying again.${shown} ${message.error}`);
    showHealth();
    view?.tick();
  } else if (message.event === "product") view?.hear(message);
  else if (message.event === "missed") view?.reload();
}

function showStatus() {
  const { status } = station;
  const stream = Object.hasOwn(status.streams, chosenStream()) ? chosenStream() : "";
  fill(part("site"), status.site || "aerodaq");
  fill(part("clock"), utc(Date.parse(status.time)));
  fill(part("tabs"), ...["", ...Object.keys(status.streams)].map((name) => tab(name, name === stream)));
  fill(part("alarms"), ...status.alarms.map(alarmRow));
  showHealth();
  if (view && (view.name !== stream || view.chain !== status.streams[stream]?.chain)) {
    view.close();
    view = null;
  }
  if (view) view.tick();
  else view = stream ? new View(stream, station, part("page")) : new Overview(station, part("page"));
}

function showHealth() {
  const { status, away } = station;
  const alarms = status?.alarms.length;
  let [text, mood] = status?.healthy ? ["all well", "good"] : ["not all running", ""];
  if (alarms) [text, mood] = [`${alarms} alarm${alarms > 1 ? "s" : ""}`, "bad"];
  if (away) [text, mood] = ["no contact", ""];
  Object.assign(part("health"), { textContent: text, className: `badge ${mood}` });
  document.title = `${mood === "good" ? "" : `▲ ${text} · `}${status?.site || "aerodaq"}`;
  document.body.classList.toggle("is-away", away);
  part("away").hidden = !away;
}

function tab(name, current) {
  const { streams, instruments, processes, alarms } = station.status;
  const instrument = streams[name]?.instrument;
  const state = (instruments[instrument] ?? processes[instrument])?.state;
  const troubled = name && (state !== "running" || alarms.some(({ source }) => source.split(".")[0] === instrument));
  const properties = { href: `#${name}`, className: troubled ? "troubled" : "", ariaCurrent: current ? "page" : null };
  return element("a", properties, name || "Overview");
}

function alarmRow({ source, name, text, time }) {
  return element(
    "div",
    { className: "alarm" },
    element("strong", {}, `▲ ${source}: ${words(name)}`),
    element("span", {}, text),
    element("time", {}, `since ${utc(Date.parse(time))}`),
  );
}

addEventListener("hashchange", navigate);
navigate();
