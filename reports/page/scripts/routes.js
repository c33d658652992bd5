// A chain's copies: on the map, and in words. A copy is [hosts, segments].

const SIDES = ["primary", "backup"];
const isDown = (row) => row?.outcome === "lost" || row?.outcome === "endpoint";

// For each segment, the side that the simulator recorded as selected: 0 or 1.
function sidesInUse(copies, row) {
  const switched = new Set(row ? row.switched.split(" ") : []);
  return copies[0][1].map((_, segment) =>
    Number(switched.has("chain") || switched.has(`segment-${segment}`)),
  );
}

// Under a failure, the route in use is drawn bold and all else fades.
function mapRoutes(copies, failure, row) {
  const used = sidesInUse(copies, row);
  return copies.flatMap(([, segments], side) => {
    if (!failure) return [{ style: SIDES[side], links: segments.flat() }];
    const carries = (segment) => !isDown(row) && used[segment] === side;
    return [
      { style: `${SIDES[side]} stopped`, links: segments.filter((_, at) => !carries(at)).flat() },
      { style: `${SIDES[side]} carrying`, links: segments.filter((_, at) => carries(at)).flat() },
    ];
  });
}

// The lines to write under the names of the chain's end points and hosts, each also in brief.
function mapCaptions(chain, copies) {
  const captions = new Map(
    ["source", "target"].map((end) => [chain[end], [{ full: end, brief: end }]]),
  );
  copies.forEach(([hosts], side) => {
    if (side && String(hosts) === String(copies[0][0])) return;
    for (const node of new Set(hosts)) {
      const functions = chain.functions.filter((_, at) => hosts[at] === node).join(" ");
      const note = { full: side ? `backup: ${functions}` : functions, brief: SIDES[side] };
      captions.set(node, [...(captions.get(node) ?? []), note]);
    }
  });
  return captions;
}

// Each node passed, with the functions applied there.
function stops(records, chain, segments) {
  const passed = [{ node: chain.source, functions: [] }];
  segments.forEach((path, at) => {
    for (const { a, b } of path.map((link) => records.links[link])) {
      passed.push({ node: passed.at(-1).node === a ? b : a, functions: [] });
    }
    if (at < chain.functions.length) passed.at(-1).functions.push(chain.functions[at]);
  });
  return passed;
}

function routeText(records, chain, segments) {
  return stops(records, chain, segments).flatMap(({ node, functions }, at) => {
    const name = records.nodes[node].id;
    return [
      at ? " \u2192 " : "",
      functions.length ? html("b", {}, `${name} (${functions.join(", ")})`) : name,
    ];
  });
}
