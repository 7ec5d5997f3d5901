// Keeps the plan in the page's address, and reads it back.

// On the site this script runs while the page loads. A notebook adds it to a page that is already
// open, whose address belongs to JupyterLab or its like.
const ownsAddress = document.readyState === "loading" && /^(https?|file):$/.test(location.protocol);

// Older links ask for "greater" or "less" than a margin that has a sign.
function fromSignedMargin({ sides, margin = "0" }) {
  if (!["greater", "less"].includes(sides)) return {};
  const { value } = readNumber("margin", margin);
  const allowsWorse = sides === "greater" ? value < 0 : value > 0;
  return {
    sides: allowsWorse ? "noninferiority" : "superiority",
    better: sides === "greater" ? "higher" : "lower",
    margin: margin.trim().replace(/^[-−+]/, ""),
  };
}

// The correlations in an address stand, and the menu names their source unless they were typed.
function readAddress() {
  const given = Object.fromEntries(new URLSearchParams(location.search));
  form.reset();
  choosePreset(table.rules.usual);
  fill({ ...given, ...fromSignedMargin(given) });
  fill({ preset: given.preset === OWN ? OWN : matchingPreset() });
}

// This page's address, with its anchor and anything else that it holds, for the plan on screen.
function addressOfPlan() {
  const address = new URL(location.href);
  fields.forEach(({ name, value }) => address.searchParams.set(name, value));
  if (form.elements.preset.value !== OWN) address.searchParams.delete("preset");
  return address.href;
}

let retry;
function writeAddress() {
  if (!ownsAddress) return;
  clearTimeout(retry);
  const address = addressOfPlan();
  try {
    history.replaceState(history.state, "", address);
  } catch {
    // A browser limits how often an address may change: one throws, and another does nothing.
  }
  if (location.href !== address) retry = setTimeout(writeAddress, 1000);
}
