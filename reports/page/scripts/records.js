// The recorded results, unpacked from the lists that reports/page/explorer.py wrote.

const block = (name) => JSON.parse(byId(`data-${name}`).textContent);

function named(fields) {
  const names = fields.split(" ");
  return (row) => Object.fromEntries(names.map((name, at) => [name, row[at]]));
}

const asOutcome = named(
  "chain outcome outage switching latency lostMbit withinBudget overloaded degraded delivered " +
    "switched timeline best waiting queue queueWait",
);
const asOverload = named("resource type load capacity duration link");
const asStep = named("span time event side");
const asFailure = named(
  "kind element firstKind firstElement secondKind secondElement promised repair " +
    "recovered lost endpoint violations standing touched outcomes overloads",
);

class Records {
  constructor() {
    const network = block("network");
    Object.assign(this, block("index"));
    this.geographic = network.geographic;
    this.nodes = network.nodes.map(named("id x y guessed"));
    this.links = network.links.map(named("id a b"));
    this.groups = network.groups.map(named("id links nodes"));
    this.chains = network.chains.map(named("id source target functions rate budget"));
    for (const [place, rules] of Object.entries(network.rules))
      Object.assign(this.chains[place], named("replies priority avoided")(rules));
    this.loaded = new Map();
  }

  run(place) {
    if (!this.loaded.has(place)) {
      const [scheme, mode] = this.runs[place];
      const run = block(`run-${place}`);
      const plan = block(`plan-${scheme}`);
      const healthy = run.chains.map(named("chain latency backupLatency mode scheme"));
      this.loaded.set(place, {
        ...run,
        ...plan,
        copies: (chain) =>
          plan.routes[chain]?.map(([hosts, ...segments]) => [
            plan.hosts[hosts],
            segments.map((path) => plan.paths[path]),
          ]),
        place,
        scheme,
        mode,
        failures: run.failures.map(asFailure),
        loads: run.loads.map(named("share mbps")),
        healthy: new Map(healthy.map((row) => [row.chain, row])),
      });
    }
    return this.loaded.get(place);
  }

  failureName({ kind, element, ...pair }) {
    if (pair.secondKind) {
      const first = this.failureName({ kind: pair.firstKind, element: pair.firstElement });
      return `${first} and ${this.failureName({ kind: pair.secondKind, element: pair.secondElement })}`;
    }
    const phrase = this.phrases[kind];
    return phrase ? phrase.replace("{}", () => element) : `${kind} ${element}`;
  }

  // The places of the links and nodes to mark as failed.
  struck(run, failure) {
    const hit = { links: [], nodes: [] };
    const find = (list, id) => list.findIndex((each) => each.id === id);
    const parts = [
      [failure.firstKind, failure.firstElement],
      [failure.secondKind, failure.secondElement],
    ];
    for (const [kind, id] of parts) {
      if (kind === "link") hit.links.push(find(this.links, id));
      if (kind === "node" || kind === "host") hit.nodes.push(find(this.nodes, id));
      if (kind === "vnf") hit.nodes.push(this.hostOf(run, id));
      if (kind === "group") {
        const group = this.groups[find(this.groups, id)];
        hit.links.push(...group.links);
        hit.nodes.push(...group.nodes);
      }
    }
    return { links: hit.links, nodes: hit.nodes.filter((node) => node >= 0) };
  }

  // The node of FUNCTION@NODE. Either name may itself hold an @.
  hostOf(run, name) {
    const instance = run.instances.find(
      ([node, what]) => `${what}@${this.nodes[node].id}` === name,
    );
    return instance ? instance[0] : this.nodes.findIndex((node) => name.endsWith(`@${node.id}`));
  }
}
