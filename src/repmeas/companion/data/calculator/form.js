// Starts the calculator, and writes the answers whenever the form changes.
function showRows(inputs, results) {
  for (const [method, { reason, control, treated, power }] of Object.entries(results)) {
    const marks = { "data-method": method, "aria-current": method === inputs.primary };
    const row = add(part("rows"), "tr", marks);
    add(row, "th", { scope: "row" }, rowName(method, inputs));
    if (reason) {
      add(row, "td", { colspan: 4 }, reason);
    } else {
      const cells = [control, treated, control + treated, percent(power)];
      cells.forEach((text) => add(row, "td", {}, text));
    }
  }
}

let drawing;
function update() {
  cancelAnimationFrame(drawing);
  const inputs = read(), notes = part("notes");
  part("rows").replaceChildren();
  notes.replaceChildren();
  part("results").hidden = !inputs;
  part("details").hidden = true;
  if (!inputs) {
    add(notes, "p", {}, "There is no answer until the fields marked above are corrected.");
    return;
  }
  const plan = design(inputs), results = {};
  Object.keys(NAMES).forEach((method) => (results[method] = solve(inputs, plan, method)));
  showRows(inputs, results);
  cautions(inputs, results).forEach((text) => add(notes, "p", {}, text));

  const chosen = results[inputs.primary];
  if (chosen.reason || chosen.claimIsFalse) return;
  part("details").hidden = false;
  part("paragraph").textContent = paragraph(inputs, chosen);
  part("python").textContent = python(inputs, chosen);
  if (ownsAddress) part("link").href = addressOfPlan();
  drawing = requestAnimationFrame(() => draw(inputs));
}

function edited({ target }) {
  if (target.name === "preset") choosePreset(target.value);
  else if (CORRELATION_FIELDS.includes(target.name)) choosePreset(OWN);
  else if (["primary", "comparison"].includes(target.name)) followRule();
  writeAddress();
  update();
}

function openAddress() {
  readAddress();
  update();
}

Object.keys(table.presets).forEach((label) => form.elements.preset.add(new Option(label, label)));
for (const { name } of fields) {
  add(labelOf(name), "span", { class: "fault", "aria-live": "polite" });
  add(labelOf(name), "span", { class: "aside" });
}
part("sharing").hidden = !ownsAddress;
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", edited);
if (ownsAddress) {
  // Going back to an earlier anchor of this page brings back an address with an earlier plan.
  addEventListener("popstate", writeAddress);
  // Some browsers empty the form of a page that they bring back from memory.
  addEventListener("pageshow", ({ persisted }) => persisted && openAddress());
}
openAddress();
