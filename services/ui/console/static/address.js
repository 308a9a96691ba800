// The view, as the address holds it: #STREAM?name=value&…

export const chosenStream = () => location.hash.slice(1).split("?")[0];
const parameters = () => new URLSearchParams(location.hash.split("?")[1]);

export const recall = (name) => parameters().get(name);

export function recallNumber(name) {
  const number = Number.parseFloat(recall(name));
  return Number.isFinite(number) ? number : null;
}

/** A null takes its name out. The browser's Back goes to the page before, not through every click. */
export function remember(values) {
  const kept = parameters();
  for (const [name, value] of Object.entries(values)) value == null ? kept.delete(name) : kept.set(name, value);
  const hash = `#${chosenStream()}${kept.size ? "?" : ""}${String(kept).replaceAll("%3A", ":").replaceAll("%2C", ",")}`;
  if (hash !== location.hash) history.replaceState(null, "", hash);
}
