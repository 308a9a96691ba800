// Rows of controls, which set what the widgets of a panel show.

import { element, fill, menu, setOptions } from "../dom.js";
import { get } from "../events.js";
import { beamName, gateName } from "../wording.js";

const DAYS_EVERY_MS = 60000;
const LABELS = { receiver: "Receiver", channel: "Channel" };

export function controls(title, ...items) {
  return element("div", { className: "controls" }, element("h2", {}, title), ...items);
}

function following(view, node, update) {
  for (const event of ["tick", "choice"]) view.on(event, update);
  return node;
}

export function beamButtons(view) {
  const row = element("span", { role: "group", ariaLabel: "Beam" });
  return following(view, row, () => {
    const buttons = view.stream.beams.map((beam) => {
      const ariaPressed = JSON.stringify(beam) === JSON.stringify(view.choice.beam);
      const label = beamName(beam.azimuth_deg, beam.zenith_deg);
      return element("button", { ariaPressed, onclick: () => view.choose({ beam }) }, label);
    });
    fill(row, ...buttons);
  });
}

/** Begins a third of the way up. */
export function gateMenu(source, dimension = "range", label = LABELS[dimension] ?? "Gate") {
  const { view } = source;
  const select = menu(label, (gate) => view.choose({ gate: Number(gate) }));
  const update = () => {
    const gates = source.table?.fixed[dimension];
    if (!gates) return;
    if (view.choice.gate == null || view.choice.gate >= gates.length)
      view.choose({ gate: Math.floor(gates.length / 3) });
    const options = gates.map((_, gate) => [gate, gateName(source.table, dimension, gate)]);
    setOptions(select, options, view.choice.gate);
  };
  source.onChange(update);
  return following(view, element("label", {}, label, select), update);
}

export function holdButton(view) {
  const onclick = () => {
    view.choose({ hold: !view.choice.hold });
    button.ariaPressed = view.choice.hold;
    view.reload();
  };
  const button = element("button", { onclick, ariaPressed: false, title: "Stop updating this page" }, "Hold");
  return button;
}

/** The days that the archive has of the source's product, the last of a span, and its parts if the gates changed. */
export function dayMenu(source) {
  const { view } = source;
  const dayChoice = menu("Day", (day) => view.choose({ day: day || null, until: null, part: null, time: null }));
  const lastChoice = menu("Until", (until) => view.choose({ until: until || null, part: null }));
  const partChoice = menu("Part", (part) => view.choose({ part: Number(part), time: null }));
  let [days, dueAt] = [[], 0];

  function show() {
    const dated = days.toReversed().map((day) => [day, day.replace(/(....)(..)/, "$1-$2-")]);
    setOptions(dayChoice, [["", "Recent"], ...dated], view.choice.day ?? "");
    const later = dated.filter(([day]) => view.choice.day && day > view.choice.day).reverse();
    setOptions(lastChoice, [["", "that day"], ...later.map(([day, date]) => [day, `to ${date}`])], view.choice.until ?? "");
    lastChoice.hidden = !later.length;
    const parts = source.table?.parts ?? 1;
    const options = Array.from({ length: parts }, (_, part) => [part, `gates ${part + 1} of ${parts}`]);
    setOptions(partChoice, options, view.choice.part ?? parts - 1);
    partChoice.hidden = parts < 2;
  }

  async function update() {
    show();
    if (view.station.away || Date.now() < dueAt) return;
    dueAt = Date.now() + (days.length ? DAYS_EVERY_MS : DAYS_EVERY_MS / 12);
    days = await get(`${source.path}/days`).then((response) => response.json(), () => days);
    show();
  }

  return following(view, element("label", {}, "Period", dayChoice, lastChoice, partChoice), update);
}
