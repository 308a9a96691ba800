// Why a value was rejected, and what a peak was taken for, in plain words.

import { flagNames, words } from "./wording.js";

const REASONS = {
  no_echo: "no echo of the air stood out from the noise",
  too_few_beams: "too few beams had a good echo",
  no_consensus: "the dwells did not agree with each other",
  uncertain: "its error is over the limit",
  beams_disagree: "the beams did not see one and the same wind",
  receiver_fault: "the receiver gave no usable signal",
  clock_implausible: "the station's date was in doubt",
  rejected_by_source: "the file that it came from rejects it",
  off_track: "the peak does not continue into the gates or dwells around it",
  point_target: "the echo was of one object, such as an aircraft or a bird",
  clutter: "echoes of the ground or the sea hid the air's",
  rain: "rain hid the air's echo",
  snow: "snow hid the air's echo",
  shear: "the wind differs too much from that above and below",
  discontinuous: "it does not join the values around it",
  implausible: "it is beyond what the atmosphere does",
  ambiguous: "another answer was about as good",
  birds: "migrating birds outweighed the air",
  interference: "another transmitter or a machine covered the echo",
  off_bragg: "the tone was too far from the one that the radar sees best",
  aircraft: "it was an aircraft's trace",
  lightning: "it was a crash of static",
  transmitter: "it was a transmitter's direct signal",
  diffuse: "the trace was too wide to have one shift",
  poor_fit: "the echo was unlike that of one underdense trail",
  cut_off: "a gap or the dwell's end cut the echo short",
  stuck_beam: "a tilted beam was pointing straight up",
};

export const PEAKS = {
  air: { says: "the air", color: "white", symbol: "circle", mark: "●" },
  rain: { says: "rain", color: "#9bdcff", symbol: "diamond", mark: "◆" },
  snow: { says: "snow", color: "#d7b8ff", symbol: "star", mark: "★" },
  clutter: { says: "clutter", color: "#e69f00", symbol: "square", mark: "■" },
  interference: { says: "interference", color: "#ff7043", symbol: "cross", mark: "✚" },
  birds: { says: "birds or an aircraft", color: "#cc79a7", symbol: "triangle-up", mark: "▲" },
  unknown: { says: "noise, or a peak with none like it nearby", color: "#b9bec4", symbol: "x", mark: "✖" },
};

export const because = (variable, qc) => flagNames(variable, qc).map((name) => REASONS[name] ?? words(name)).join("; ");
