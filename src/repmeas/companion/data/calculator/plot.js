// The primary analysis on other schedules. Each point is the form's own answer for that schedule.
const LOOKS = [
  { stroke: "#0072B2", "stroke-dasharray": "none" },
  { stroke: "#D55E00", "stroke-dasharray": "7 4" },
  { stroke: "#009E73", "stroke-dasharray": "2 3" },
];
const DIGIT_WIDTH = 9; // enough for a digit of the widest common font

// A schedule's height in the plot and its label, and why it is left out or doubted.
function pointFor(inputs) {
  const { pre, post, primary } = inputs, unused = plotOnlyFields(inputs);
  const leftOut = (why) => ({ post, isDrawn: false, remark: `Left out, as ${why}` });
  if (pre + post > table.visits) return leftOut(`the limit is ${table.visits} visits`);
  const lacking = CORRELATION_FIELDS.find((name) => !unused.includes(name) && isNaN(inputs[name]));
  if (lacking) return leftOut(`${quoted(lacking)} needs a value`);
  const plan = design(inputs);
  if (!plan) return leftOut("these averages are impossible there");
  const { reason, control, treated, power } = solve(inputs, plan, primary);
  if (reason) return leftOut(`there is no answer (${reason})`);
  const point = { post, isDrawn: true };
  if (primary === "mixed" && leansOnDecay(inputs)) {
    point.remark = "Probably too hopeful, as the decay is carried across widely spaced baselines";
  }
  if (inputs.solve === "power") return { ...point, value: 100 * power, label: percent(power) };
  return { ...point, value: control + treated, label: control + treated };
}

// Neighbouring points that are alike in one property.
function runsOf(points, property) {
  const runs = [];
  points.forEach((point, k) => {
    if (k === 0 || point[property] !== points[k - 1][property]) runs.push([]);
    runs.at(-1).push(point);
  });
  return runs;
}

// A sentence for each remark, with the schedules that it applies to.
function remarksInWords(series) {
  const schedules = {};
  for (const { pre, points } of series) {
    for (const run of runsOf(points, "remark").filter(([{ remark }]) => remark)) {
      const from = run.length > 1 ? `${run[0].post} to ` : "";
      const followUps = from + plural(run.at(-1).post, "follow-up");
      (schedules[run[0].remark] ??= []).push(`${plural(pre, "baseline")} with ${followUps}`);
    }
  }
  return Object.entries(schedules).map(([remark, where]) => `${remark}: ${where.join("; ")}.`);
}

// Round numbers from zero to `most` or just above.
function ticksUpTo(most) {
  const unit = 10 ** Math.floor(Math.log10(most / 5));
  const step = unit * [1, 2, 5, 10].find((k) => most / (k * unit) <= 6);
  return range(Math.ceil(most / step) + 1).map((k) => tidy(k * step));
}

// Draws the axes, and returns the functions that place a point.
function drawAxes(plot, followUps, most) {
  const ticks = ticksUpTo(most), top = ticks.at(-1), last = followUps.at(-1);
  const written = (tick) => tick.toLocaleString("en");
  const left = 12 + DIGIT_WIDTH * written(top).length, right = 388, high = 48, low = 240;
  const x = (post) => left + ((right - left) * (post - 0.7)) / (last - 0.4);
  const y = (value) => low - ((low - high) * value) / top;
  for (const tick of ticks) {
    add(plot, "line", { x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: "#8884" });
    add(plot, "text", { x: left - 6, y: y(tick) + 5, "text-anchor": "end" }, written(tick));
  }
  const centred = { "text-anchor": "middle" };
  for (const post of followUps.filter((k) => last <= 12 || k % 5 === 0 || k === 1)) {
    add(plot, "text", { x: x(post), y: low + 19, ...centred }, post);
  }
  add(plot, "text", { x: (left + right) / 2, y: low + 40, ...centred }, "Follow-up visits");
  return { x, y };
}

function drawSeries(plot, { pre, points }, k, { x, y }, inputs) {
  const look = { ...LOOKS[k], "stroke-width": 2.2, fill: "none" };
  add(plot, "line", { ...look, x1: 4 + 132 * k, x2: 30 + 132 * k, y1: 30, y2: 30 });
  add(plot, "text", { x: 35 + 132 * k, y: 35 }, plural(pre, "baseline"));
  for (const run of runsOf(points, "isDrawn").filter(([{ isDrawn }]) => isDrawn)) {
    const corners = run.map(({ post, value }) => `${x(post)},${y(value)}`);
    add(plot, "polyline", { ...look, points: corners.join(" ") });
    for (const { post, value, label } of run) {
      const isChosen = pre === inputs.pre && post === inputs.post;
      const dot = isChosen ? { r: 5.5, fill: "currentColor" } : { r: 2.5, fill: look.stroke };
      const marker = add(plot, "circle", { cx: x(post), cy: y(value), ...dot });
      add(marker, "title", {}, `${pre} + ${post} visits: ${label}`);
    }
  }
}

function draw(inputs) {
  const plot = part("plot"), notes = part("plot-notes"), byPower = inputs.solve === "power";
  const followUps = range(Math.max(8, inputs.post)).map((k) => k + 1);
  const fewest = inputs.pre > 1 ? inputs.pre - 1 : inputs.pre;
  const series = [fewest, fewest + 1, fewest + 2].map((pre) => ({
    pre,
    points: followUps.map((post) => pointFor({ ...inputs, pre, post })),
  }));
  const values = series.flatMap(({ points }) => points.map(({ value }) => value ?? 0));
  const title = `${byPower ? "Power (%)" : "Patients in all"}: ${rowName(inputs.primary, inputs)}`;

  plot.replaceChildren();
  add(plot, "text", { x: 0, y: 14, "font-weight": 600 }, title);
  const scales = drawAxes(plot, followUps, byPower ? 100 : Math.max(...values));
  series.forEach((each, k) => drawSeries(plot, each, k, scales, inputs));
  notes.replaceChildren();
  for (const text of [...remarksInWords(series), doubtOfPlot(inputs)].filter(Boolean)) {
    add(notes, "p", {}, text);
  }
}
