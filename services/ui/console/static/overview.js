// The first page: the atmosphere, then the alarms, then the station's health.

import { recall, remember } from "./address.js";
import { element, fill } from "./dom.js";
import { get } from "./events.js";
import { healthCards, processTable, row, when } from "./health.js";
import { Weather } from "./weather.js";
import { words } from "./wording.js";

const RECENT_ALARMS = 3;

/** Closed, unless the address has it open. */
function drawer(name, title, content) {
  const ontoggle = ({ target }) => target.isConnected && remember({ [name]: target.open ? "open" : null });
  const open = recall(name) === "open";
  return element("details", { className: `card ${name}`, open, ontoggle }, element("summary", {}, title), content);
}

function alarmTable(changes) {
  const cells = (each) => [when(each), each.active ? "raised" : "cleared", `${each.source}: ${words(each.name)}`, each.text];
  return changes.length ? element("table", {}, ...changes.map((each) => row("td", cells(each)))) : "None so far.";
}

export class Overview {
  name = "";
  #alarmsAsked = null;
  #parts = Object.fromEntries(["recent", "earlier", "processes"].map((name) => [name, element("div")]));
  #health = element("div", { className: "cards" });

  constructor(station, page) {
    Object.assign(this, { station, weather: new Weather(station) });
    const { recent, earlier, processes } = this.#parts;
    const alarms = element("section", { className: "card alarm-list" }, element("h2", {}, "Alarms"), recent);
    alarms.append(drawer("history", "Earlier alarms", earlier));
    page.replaceChildren(...this.weather.nodes, alarms, this.#health, drawer("processes", "Processes", processes));
    this.tick();
  }

  tick() {
    const { status, away } = this.station;
    fill(this.#health, ...healthCards(status));
    fill(this.#parts.processes, processTable(status.processes));
    this.weather.tick();
    if (!away && this.#alarmsAsked !== JSON.stringify(status.alarms)) this.#showAlarms();
  }

  async #showAlarms() {
    const { recent, earlier } = this.#parts;
    this.#alarmsAsked = JSON.stringify(this.station.status.alarms);
    try {
      const changes = (await (await get("alarms")).json()).reverse();
      fill(recent, alarmTable(changes.slice(0, RECENT_ALARMS)));
      fill(earlier, alarmTable(changes.slice(RECENT_ALARMS)));
      earlier.parentNode.hidden = changes.length <= RECENT_ALARMS;
    } catch (error) {
      fill(recent, element("p", { className: "problem" }, error.message));
    }
  }

  reload() {
    this.#alarmsAsked = null;
  }

  hear() {}

  close() {
    this.weather.close();
  }
}
