// What the explorer says of the chosen failure and chain.
// A view is { records, run, failure, rows, chain, row }, and `chain` is a place or null.

const STANDINGS = {
  declared: "The plan declares this weak point.",
  surprise: "A surprise: the scheme promises to survive this.",
};
const FUNCTION_UNITS = { function: "requests", standby: "requests", throughput: "Mbit/s" };
const OUTCOME_TONES = { lost: "bad", recovered: "good" };

function tally({ lost, recovered, endpoint, violations }) {
  const parts = [
    [lost, "lost"],
    [recovered, "recovered"],
    [endpoint, "with an end point down"],
  ];
  const texts = parts.filter(([count]) => count).map(([count, what]) => `${number(count)} ${what}`);
  return [...texts, ...(violations ? [counted(violations, "overload")] : [])].join(", ");
}

function overloadList(overloads, total) {
  const items = overloads
    .map(asOverload)
    .map(({ resource, type, load, capacity, duration: ms }) => {
      const unit = { link: "Mbit/s", resource: "taken", ...FUNCTION_UNITS }[type] ?? type;
      const lasting = ms === null ? "" : `, for ${duration(ms)}`;
      return html(
        "li",
        {},
        html("b", {}, resource),
        `: ${number(load)} ${unit} against ${number(capacity)}${lasting}`,
      );
    });
  if (total > items.length)
    items.push(html("li", {}, `and ${number(total - items.length)} more in violations.csv`));
  return items.length
    ? [html("p", { class: "warn" }, "Over capacity:"), html("ul", { id: "overloads" }, items)]
    : [];
}

function healthySummary({ run }) {
  const active = new Set(run.instances.map(([node]) => node)).size;
  const unserved = Object.keys(run.unserved).length;
  const text = `${counted(run.healthy.size, "chain")} on ${counted(active, "active node")}`;
  return [
    html("h3", {}, "Nothing has failed"),
    html(
      "p",
      {},
      `${text}${unserved ? `; ${number(unserved)} not served` : ""}. Choose a chain to see its routes.`,
    ),
    ...overloadList(run.overloads, run.violations),
  ];
}

function failureSummary({ records, run, failure, rows }) {
  const { lost, recovered, endpoint, touched } = failure;
  const outcome =
    lost + recovered + endpoint
      ? `Chains: ${tally({ lost, recovered, endpoint })}.`
      : "No chain is interrupted.";
  const promise =
    STANDINGS[failure.standing] ??
    (run.scheme === "mixed"
      ? `${failure.promised ? "Some chain's scheme promises" : "No chain's scheme promises"} to survive this.`
      : `The scheme ${failure.promised ? "promises" : "does not promise"} to survive this.`);
  const cut =
    rows.length < touched
      ? ` Listed: the worst ${number(rows.length)} of the ${number(touched)} chains it touches.`
      : "";
  return [
    html("h3", {}, `${capital(records.failureName(failure))} down`),
    html("p", { id: "tally", class: lost ? "bad" : null }, outcome),
    html(
      "p",
      { class: "note" },
      `${promise} Repair is assumed to take ${duration(failure.repair)}.${cut}`,
    ),
    ...overloadList(failure.overloads, failure.violations),
  ];
}

// The other ways in which the failed node can fail.
function relatedFailures({ records, run, failure }, addressOf) {
  const kinds = ["node", "host", "vnf"];
  if (!failure || !kinds.includes(failure.kind)) return null;
  const [node] = records.struck(run, failure).nodes;
  const id = records.nodes[node]?.id;
  const there = ({ kind, element }) =>
    kind === "vnf" ? element.endsWith(`@${id}`) : element === id;
  const others = run.failures.filter(
    (other) => other !== failure && kinds.includes(other.kind) && there(other),
  );
  const links = others.map((other) =>
    html("a", { href: addressOf(other) }, records.failureName(other)),
  );
  return links.length ? html("p", { class: "note related" }, "Instead fail: ", links) : null;
}

function chainTable(view, onChoose) {
  const { records, run, failure, rows } = view;
  const listed = failure ? rows : [...run.healthy.values()];
  if (!listed.length) return null;
  const chooser = (text, at) =>
    html(
      "button",
      { type: "button", class: "plain", click: () => onChoose(listed[at].chain) },
      text,
    );
  const outcome = (text, at) => {
    const { degraded, outcome: word } = listed[at];
    return html(
      "span",
      { class: degraded ? "warn" : OUTCOME_TONES[word] },
      degraded ? `${text}, over a limit` : text,
    );
  };
  const outage = (text, at) =>
    html("span", { class: "range" }, durationRange(listed[at].best, listed[at].outage));
  const latency = { title: "Latency, ms", numeric: true, time: true };
  const columns = failure
    ? [
        { title: "Outcome", cell: outcome },
        { title: "Outage", numeric: true, cell: outage },
        latency,
      ]
    : [{ title: "Mbit/s", numeric: true }, latency, { title: "Budget, ms", numeric: true }];
  const cells = (row) => {
    const { id, rate, budget } = records.chains[row.chain];
    return failure ? [id, row.outcome, row.outage, row.latency] : [id, rate, row.latency, budget];
  };
  return new DataTable({
    name: "chains in the explorer",
    columns: [{ title: "Chain", cell: chooser }, ...columns],
    rows: listed.map(cells),
    pageRows: failure ? 6 : 12,
    rowClass: (at) => (listed[at].chain === view.chain ? "chosen" : null),
    startAt: listed.findIndex((row) => row.chain === view.chain),
  });
}

// The latencies before and after, with more digits if it takes them to show a difference.
function toldApart(before, after, budget) {
  const hidden = (other) =>
    other !== null && Math.abs(other - after) >= 0.005 && significant(other) === significant(after);
  return [before, after].map((ms) => (hidden(before) || hidden(budget) ? number(ms) : significant(ms)));
}

function fate({ records, run, failure, rows, chain, row }) {
  if (!row && rows.length < failure.touched)
    return "It is not among the chains listed for this failure; see outcomes.csv.";
  if (!row) return "This failure does not touch it.";
  const upTo = row.best < row.outage ? "up to " : "";
  const missed = row.lostMbit
    ? `${upTo}${significant(row.lostMbit)} Mbit are lost`
    : "nothing is lost";
  if (row.outcome === "lost") return `It is lost until the repair, ${duration(row.outage)} later.`;
  if (row.outcome === "endpoint")
    return `Its own end point is down for ${duration(row.outage)}; no scheme can help.`;
  const start =
    row.outcome === "recovered"
      ? `It recovers in ${durationRange(row.best, row.outage)} (${upTo}${duration(row.switching)} after detection); ${missed}.`
      : "Its traffic never stops.";
  const { budget } = records.chains[chain];
  const [before, after] = toldApart(run.healthy.get(chain).latency, row.latency, budget);
  const change = after === before ? "stays at" : `goes from ${before} to`;
  const waiting = row.queue
    ? ` Of that, ${duration(row.waiting)} is waiting in queues, most at ${row.queue} (${duration(row.queueWait)}).`
    : "";
  const over = row.withinBudget ? "" : `, over its budget of ${number(budget)} ms`;
  const squeezed = row.overloaded
    ? ` It meets an overload, and ${number(100 * row.delivered, 1)}% of its traffic gets through.`
    : "";
  const late =
    row.degraded && row.withinBudget && !row.overloaded ? " That outage is over its limit." : "";
  return `${start}${late} Latency ${change} ${after}\u00a0ms${over}.${waiting}${squeezed}`;
}

function chainStory(view) {
  const { records, run, failure, row } = view;
  if (!failure || !run.copies(view.chain)) return [];
  const chain = records.chains[view.chain];
  const title = html("h3", {}, `What happens to ${chain.id}`);
  return [title, html("p", { id: "fate" }, fate(view)), ...(row ? timeline(run, chain, row) : [])];
}

function chainRoutes({ records, run, failure, row, chain: place }) {
  const chain = records.chains[place];
  const copies = run.copies(place);
  const title = html("h3", {}, `Routes of ${chain.id}`);
  if (!copies)
    return [
      title,
      html("p", { class: "bad" }, `Not served: ${run.unserved[place] ?? "the plan leaves it out"}`),
    ];
  const { latency, backupLatency, mode, scheme } = run.healthy.get(place);
  const used = failure && !isDown(row) ? sidesInUse(copies, row) : [];
  // A segment within one node has no route, and so no side to speak of.
  const sides = new Set(used.filter((_, at) => copies.some(([, segments]) => segments[at].length)));
  const line = (name, segments, ms, inUse) => [
    html("dt", {}, name, inUse && html("b", {}, ", in use")),
    html(
      "dd",
      { "data-in-use": inUse },
      routeText(records, chain, segments),
      ms === null ? "" : `, ${significant(ms)}\u00a0ms`,
    ),
  ];
  const lines = copies.flatMap(([, segments], side) =>
    line(
      capital(SIDES[side]),
      segments,
      side ? backupLatency : latency,
      sides.size === 1 && sides.has(side),
    ),
  );
  if (sides.size > 1)
    lines.push(
      ...line(
        "Parts of each",
        used.map((side, at) => copies[side][1][at]),
        row.latency,
        true,
      ),
    );
  const budget =
    chain.budget === null ? "no latency budget" : `latency budget ${number(chain.budget)}\u00a0ms`;
  const always = mode === run.mode ? "" : `, always ${mode}`;
  const own = scheme ? `, ${scheme}${mode === "none" ? "" : ` ${mode}`}` : always;
  const back = chain.replies ? ` and ${significant(chain.replies)} back` : "";
  const rank = chain.priority ? `, priority ${chain.priority}` : "";
  const about = ` ${significant(chain.rate)} Mbit/s${back}, ${budget}${rank}${own}`;
  title.append(html("span", { class: "note" }, about));
  if (chain.avoided?.length)
    lines.push(html("dt", {}, "Must avoid"), html("dd", {}, chain.avoided.join(", ")));
  return [title, html("dl", { class: "sides" }, lines)];
}
