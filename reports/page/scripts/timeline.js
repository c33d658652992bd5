// What one chain's spans did under a failure, from the simulator's event log.

const STEP_TEXTS = {
  fail: (side) => `The ${side} breaks`,
  detect: (side) => `The fault on the ${side} is detected`,
  "hold-off": () => "The hold-off ends",
  signal: () => "The request to switch reaches the sender",
  switch: (side) => `The ${side} is selected`,
  wake: () => "Standby functions are awake",
  recover: () => "Traffic arrives again",
  repair: (side) => `The ${side} is repaired`,
  wait: () => "The wait to restore begins",
  revert: () => "Traffic returns to the primary, without loss",
  abort: () => "The switch is given up",
  cancel: () => "The wait to restore is stopped",
};

function spanName(chain, span) {
  const [kind, place] = span.split("-");
  const at = Number(place);
  if (kind === "function") return `Function ${chain.functions[at]}`;
  return `Segment from ${chain.functions[at - 1] ?? "the source"} to ${chain.functions[at] ?? "the target"}`;
}

// The span that kept the chain down longest, and how many others the failure touched.
function slowestSpan(steps) {
  const spans = new Map();
  for (const step of steps) spans.set(step.span, [...(spans.get(step.span) ?? []), step]);
  const downFor = (own) => {
    if (!own.some((step) => step.event === "fail" && step.side === "primary")) return -1;
    return own.find((step) => step.event === "recover")?.time ?? Infinity;
  };
  const slowest = [...spans.values()].reduce((worst, own) =>
    downFor(own) > downFor(worst) ? own : worst,
  );
  return [slowest, spans.size - 1];
}

function timeline(run, chain, row) {
  const logged = run.timelines[row.timeline].map((step) => asStep(run.steps[step]));
  if (!logged.length) return [];
  const [steps, others] = slowestSpan(logged);
  const end =
    row.outcome === "recovered" ? steps.findIndex((step) => step.event === "recover") : -1;
  const lasted = (at) => (at > 0 && at <= end ? steps[at].time - steps[at - 1].time : 0);
  const phase = (at) => (lasted(at) > 0 ? `phase-${steps[at].event}` : null);
  const bars = [...steps.keys()].filter(phase).map((at) => {
    const bar = html("span", { class: phase(at), title: duration(lasted(at)) });
    bar.style.flexGrow = (100 * lasted(at)) / steps[end].time;
    return bar;
  });
  const items = steps.map(({ time, event, side }, at) => {
    const text = STEP_TEXTS[event]?.(side) ?? event;
    return html(
      "li",
      { "data-event": event },
      html("i", { class: phase(at) }),
      html("b", {}, duration(time)),
      text,
    );
  });
  const more = others ? `: the slowest of the ${others + 1} parts that this failure touches` : "";
  return [
    steps[0].span !== "chain" &&
      html("p", { class: "note" }, `${spanName(chain, steps[0].span)}${more}.`),
    bars.length > 0 && html("div", { class: "phases", "aria-hidden": "true" }, bars),
    html("ol", { class: "steps" }, items),
  ];
}
