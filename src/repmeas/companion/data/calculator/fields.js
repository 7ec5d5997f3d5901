// Reads the form, and says beside a field what is wrong with it.
const root = document.querySelector(".repmeas-calculator:not([data-started])");
root.dataset.started = "yes";
const form = root.querySelector("form");
const fields = [...form.elements].filter((field) => field.name);
const part = (name) => root.querySelector(`[data-part=${name}]`);
const labelOf = (name) => form.elements[name].closest("label");
const quoted = (name) => `“${labelOf(name).firstChild.textContent.trim()}”`;

// What a reader or a link supplies is only ever set as text.
function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.textContent = text;
  return parent.appendChild(node);
}

function fill(values) {
  for (const field of fields) {
    if (field.name in values) field.value = values[field.name];
  }
}

// A rule's words are made from its limits, so that the two cannot disagree.
const between = (kind, low, high, example = "") => ({
  allows: (x) => x >= low && x <= high,
  words: `a ${kind} from ${low} to ${high}${example}`,
});
const whole = (low, high) => ({
  allows: (x) => Number.isInteger(x) && x >= low && x <= high,
  words: `a whole number from ${low} to ${high}`,
});
const CORRELATION = {
  allows: (x) => Math.abs(x) < 1,
  words: "a correlation, above −1 and below 1",
};
const NUMBERS = {
  difference: { allows: () => true, words: "a number" },
  margin: { allows: () => true, words: "a number" }, // its limit depends on the question
  sd: { allows: (x) => x > 0, words: "a number above zero" },
  pre: whole(0, table.visits - 1),
  post: whole(1, table.visits),
  rho_pre: CORRELATION,
  rho_mix: CORRELATION,
  rho_post: CORRELATION,
  decay: between("number", 0, 1),
  lost: between("percentage", 0, 90),
  level: between("percentage", 0.01, 25),
  ratio: between("number", 0.1, 10),
  power: between("percentage", 50.5, 99.9, ", such as 80 or 90"),
  n: whole(2, MOST),
};
const PERCENTAGES = ["lost", "level", "power"];

// A numeric field's value, or NaN and the reason.
function readNumber(name, typed) {
  let text = typed.trim().replace("−", "-");
  if (PERCENTAGES.includes(name)) text = text.replace(/\s*%$/, "");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    const fault = "That comma could be read two ways. Leave it out, or use a point.";
    return { value: NaN, fault };
  }
  const isNumber = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text);
  const value = isNumber ? Number(text.replace(",", ".")) : NaN;
  if (Number.isFinite(value) && NUMBERS[name].allows(value)) return { value };
  return { value: NaN, fault: `Enter ${NUMBERS[name].words}.` };
}

function readField({ name, value, options }) {
  if (name in NUMBERS) return readNumber(name, value);
  return options && !value ? { value, fault: "Choose one of these." } : { value };
}

const hasSide = (sides) => ["noninferiority", "superiority"].includes(sides);
const hasMargin = (sides) => hasSide(sides) || sides === "equivalence";

// The fields on which nothing depends.
function hiddenFields({ sides, solve }) {
  const hidden = [solve === "power" ? "power" : "n"];
  if (!hasMargin(sides)) hidden.push("margin");
  if (!hasSide(sides)) hidden.push("better");
  return hidden;
}

// The fields that this schedule does not use. They stay in view, as the plot's schedules do.
function plotOnlyFields({ pre, post }) {
  const unused = {
    rho_pre: pre < 2,
    rho_mix: pre < 1,
    rho_post: post < 2,
    decay: pre + post < 3,
    shape: post < 2,
  };
  return Object.keys(unused).filter((name) => unused[name]);
}

// The library's alternative, and its margin as treated minus control.
function signedQuestion({ sides, better, margin, difference }) {
  if (sides === "equivalence") return { alternative: "equivalence", margin };
  if (sides === "1") return { alternative: difference > 0 ? "greater" : "less", margin: 0 };
  if (!hasSide(sides)) return { alternative: "two-sided", margin: 0 };
  const isBelowZero = (sides === "noninferiority") === (better === "higher");
  const alternative = better === "higher" ? "greater" : "less";
  return { alternative, margin: isBelowZero ? -margin : margin };
}

// Faults of values that would be allowed with another question or schedule.
function faultsTogether({ sides, margin, difference, pre, post }) {
  const faults = {};
  if (hasMargin(sides) && margin < 0) {
    faults.margin = "Enter the margin's size, a number above zero. It needs no sign.";
  } else if (hasMargin(sides) && margin === 0 && (sides !== "superiority" || difference === 0)) {
    faults.margin = "Enter a number above zero.";
  }
  if (!hasMargin(sides) && difference === 0) {
    faults.difference = "Enter a number other than zero, or choose non-inferiority or equivalence.";
  }
  if (pre + post > table.visits) faults.post = `The limit is ${table.visits} visits in all.`;
  return faults;
}

// Marks the fields, and returns the inputs, or null if a fault leaves the plan without an answer.
function read() {
  const typed = {}, faults = {};
  for (const field of fields) {
    const { value, fault } = readField(field);
    typed[field.name] = value;
    if (fault) faults[field.name] = fault;
  }
  const hidden = hiddenFields(typed), plotOnly = plotOnlyFields(typed);
  const optional = plotOnly.filter((name) => name in NUMBERS);
  const leftBlank = optional.filter((name) => !form.elements[name].value.trim());
  [...hidden, ...leftBlank].forEach((name) => delete faults[name]);
  Object.assign(faults, faultsTogether(typed));

  const inputs = { ...typed, ...signedQuestion(typed) };
  const isSound = () => Object.keys(faults).every((name) => optional.includes(name));
  if (isSound() && !design(inputs)) Object.assign(faults, whyImpossible(inputs));

  const asides = Object.fromEntries(plotOnly.map((name) => [name, "For the plot only"]));
  if (typed.difference === 0) asides.shape = "Not used with no difference";
  for (const field of fields) {
    const label = labelOf(field.name);
    label.hidden = hidden.includes(field.name);
    label.querySelector(".fault").textContent = faults[field.name] ?? "";
    label.querySelector(".aside").textContent = asides[field.name] ?? "";
    field.setAttribute("aria-invalid", field.name in faults);
  }
  return isSound() ? inputs : null;
}
