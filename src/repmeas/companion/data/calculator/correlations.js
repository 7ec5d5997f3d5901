// The menu of correlations, and what to say of correlations that are impossible or implausible.
const OWN = "own";
const CORRELATION_FIELDS = ["rho_pre", "rho_mix", "rho_post", "decay"];
const CHANCE_EXCESS = 0.05; // by which one of a real trial's correlations may pass another
const LARGE_GAIN = 0.25; // the share of the variance beyond which a gain from decay is doubted

function choosePreset(label) {
  fill({ preset: label, ...table.presets[label] });
}

// The preset whose values are in the form.
function matchingPreset() {
  const matches = ([, values]) =>
    CORRELATION_FIELDS.every((name) => form.elements[name].value === String(values[name]));
  return Object.entries(table.presets).find(matches)?.[0] ?? OWN;
}

// A reader who has no pilot gets the rule that suits their comparison.
function followRule() {
  const { preset, primary, comparison } = form.elements;
  const isSlope = comparisonOf(primary.value, comparison.value) === "slope";
  if (Object.values(table.rules).includes(preset.value)) {
    choosePreset(isSlope ? table.rules.slope : table.rules.usual);
  }
}

// Of the correlations between baselines and between follow-ups, those that the schedule has.
const withinBlocks = (inputs) =>
  ["rho_post", "rho_pre"].filter((name) => !plotOnlyFields(inputs).includes(name));

// The field to mark when no patients could have the correlations, and its message.
function whyImpossible(inputs) {
  if (inputs.preset !== OWN) return { preset: whyPresetFails(inputs) };
  const start = "No patients could have these correlations together.";
  const mix = inputs.pre ? Math.abs(inputs.rho_mix) : 0, within = withinBlocks(inputs);
  const low = within.filter((name) => inputs[name] < mix);
  const raised = { ...inputs, ...Object.fromEntries(low.map((name) => [name, mix])) };
  if (!low.length || (!design(raised) && design({ ...inputs, decay: 0 }))) {
    return { decay: `${start} Make the decay smaller.` };
  }
  const negative = low.find((name) => inputs[name] < 0);
  if (negative) return { [negative]: `${start} Raise this one: it is below zero.` };
  if (low.length < within.length) { // the other two agree, so this is the odd one out
    return { [low[0]]: `${start} Raise this one, or lower ${quoted("rho_mix")}.` };
  }
  return { rho_mix: `${start} Bring this one nearer to zero, or raise ${listed(low.map(quoted))}.` };
}

// The reader typed no correlation, so the fault lies in carrying them to this schedule.
function whyPresetFails(inputs) {
  const trial = table.trials[inputs.preset];
  const lower = design({ ...inputs, decay: 0 }) ? ["decay"] : ["rho_mix", "decay"];
  const edit = `lower ${listed(lower.map(quoted))}`;
  const misfit = `do not carry over to ${visitsInWords(inputs)}`;
  if (!trial) return `These values ${misfit}. Plan fewer baselines, or ${edit}.`;
  return `The ${trial.name} trial had ${visitsInWords(trial)}, and its averages ${misfit}. ` +
    `Plan a schedule nearer to its own, choose another source, or ${edit}.`;
}

// Readings are seldom more alike across randomisation than on one side of it. If they are taken to
// be, the baseline seems to explain almost everything. Returns those of `names` that imply it.
function belowMix(inputs, names) {
  const allowed = inputs.preset === OWN ? 0 : CHANCE_EXCESS;
  return names.filter((name) => inputs.rho_mix - inputs[name] > allowed);
}

const mixIsAbove = (names) => `${quoted("rho_mix")} is above ${listed(names.map(quoted))}`;

// A caution about the plan itself, if it needs one.
function doubtOfCorrelations(inputs) {
  const low = belowMix(inputs, withinBlocks(inputs)), trial = table.trials[inputs.preset];
  if (!inputs.pre || !low.length) return null;
  if (!trial) {
    return `${mixIsAbove(low)}. That is rare in real trials, and shrinks this one implausibly. ` +
      `Lower it, or raise ${listed(low.map(quoted))}.`;
  }
  if (inputs.post <= trial.post) return null;
  return `In the ${trial.name} trial, ${mixIsAbove(low)}. With more than its ` +
    `${plural(trial.post, "follow-up")}, that shrinks your trial implausibly. ` +
    `Lower ${quoted("rho_mix")}, or choose another source.`;
}

// The same for the plot, whose schedules use all three correlations.
function doubtOfPlot(inputs) {
  const low = belowMix(inputs, ["rho_post", "rho_pre"]);
  const visits = low.map((name) => (name === "rho_pre" ? "baselines" : "follow-ups"));
  if (!low.length) return null;
  return `${mixIsAbove(low)}, so the plot probably overstates the gain from more ${listed(visits)}.`;
}

// The variance of the follow-up mean that the baselines, each with its own weight, leave over.
function unexplained({ pre, root }) {
  const followUps = root.slice(pre).map((row) => row.slice(pre));
  return sum(followUps.map((_, k) => mean(followUps.map((row) => row[k])) ** 2));
}

// Baselines are as far apart as follow-ups, so with few follow-ups they span much time. A linear
// decay over that span lets the mixed model foretell the follow-ups from the baselines' trend.
function leansOnDecay(inputs) {
  const plan = design(inputs), level = design({ ...inputs, decay: 0 });
  return Boolean(plan && level) && unexplained(plan) < (1 - LARGE_GAIN) * unexplained(level);
}
