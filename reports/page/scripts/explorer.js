// The explorer's controls. Its state is in the address, so any view can be linked to.

class Explorer {
  constructor() {
    this.records = new Records();
    this.map = new NetworkMap(this.records, (kind, element) => this.toggle(kind, element));
    this.pickers = Object.fromEntries(
      ["scheme", "mode", "failure", "chain"].map((name) => [name, byId(`pick-${name}`)]),
    );
    const { runs, chains, first } = this.records;
    show(
      this.pickers.scheme,
      [...new Set(runs.map(([scheme]) => scheme))].map((scheme) => new Option(scheme)),
    );
    show(
      this.pickers.chain,
      new Option("The worst hit by the failure", ""),
      chains.map(({ id }) => new Option(id, id)),
    );
    byId("map-note").textContent = this.mapNote();
    this.listen();
    this.open({ scheme: runs[first][0], mode: runs[first][1] });
    this.follow(location.hash);
  }

  mapNote() {
    const { geographic, nodes } = this.records;
    const guessed = nodes.some((node) => node.guessed)
      ? " A dotted node's position is estimated."
      : "";
    const how = geographic
      ? `Positions are geographic, eased apart where crowded.${guessed}`
      : "Positions are not geographic.";
    return `${how} Ctrl and the wheel zoom; drag to pan.`;
  }

  listen() {
    const { scheme, mode, failure, chain } = this.pickers;
    scheme.addEventListener("change", () => this.change({ scheme: scheme.value }));
    mode.addEventListener("change", () => this.change({ mode: mode.value }));
    chain.addEventListener("change", () => this.change({ chain: chain.value }, true));
    failure.addEventListener("change", () => {
      const { kind = "", element = "" } = this.view.run.failures[failure.value] ?? {};
      this.change({ kind, element }, true);
    });
    byId("reset").addEventListener("click", () => {
      this.change({ kind: "", element: "", chain: "" });
      this.map.moveTo(1, this.map.centre);
    });
    addEventListener("hashchange", () => this.follow(location.hash));
    // A link to the address already shown fires no hashchange, but must still lead here.
    addEventListener(
      "click",
      ({ target }) => target.closest("a")?.hash === location.hash && this.follow(location.hash),
    );
  }

  follow(hash) {
    const state = Object.fromEntries(new URLSearchParams(hash.slice(1)));
    if (!state.scheme) return;
    this.open(state, true);
    byId("explorer").focus({ preventScroll: true });
    document.querySelector(".controls").scrollIntoView();
  }

  address(changes) {
    const fields = Object.entries({ ...this.state, ...changes }).filter(([, value]) => value);
    return `#${new URLSearchParams(fields)}`;
  }

  change(changes, reveal = false) {
    this.open({ ...this.state, ...changes }, reveal);
    history.replaceState(null, "", this.address({}));
  }

  toggle(kind, element) {
    const again = this.state.kind === kind && this.state.element === element;
    this.change(again ? { kind: "", element: "" } : { kind, element });
  }

  // The run asked for, or else the nearest that there is.
  findRun({ scheme, mode }) {
    const { runs, first } = this.records;
    const exact = runs.findIndex((run) => run[0] === scheme && run[1] === mode);
    const near = runs.findIndex((run) => run[0] === scheme);
    return this.records.run([exact, near, first].find((place) => place >= 0));
  }

  open(state, reveal = false) {
    const { records } = this;
    const run = this.findRun(state);
    if (run !== this.view?.run) this.listChoices(run);
    const failure =
      run.failures.find(({ kind, element }) => kind === state.kind && element === state.element) ??
      null;
    const rows = failure ? failure.outcomes.map(asOutcome) : [];
    const asked = records.chains.findIndex(({ id }) => id === state.chain);
    this.state = { ...state, scheme: run.scheme, mode: run.mode };
    this.view = { records, run, failure, rows };
    this.pickers.failure.value = failure ? run.failures.indexOf(failure) : "none";
    this.focusChain(asked >= 0 ? asked : (rows[0]?.chain ?? null), reveal);
    this.describe();
  }

  focusChain(chain, reveal) {
    const { view } = this;
    Object.assign(view, { chain, row: view.rows.find((row) => row.chain === chain) });
    this.pickers.chain.value = this.state.chain ?? "";
    show(byId("chain-story"), chain === null ? [] : chainStory(view));
    show(byId("chain-routes"), chain === null ? [] : chainRoutes(view));
    const scene = this.scene();
    this.map.setScene(scene);
    const links = [...scene.failedLinks, ...scene.routes.flatMap((route) => route.links)];
    const ends = links.flatMap((at) => [view.records.links[at].a, view.records.links[at].b]);
    if (reveal) this.map.reveal([...scene.failedNodes, ...ends]);
  }

  describe() {
    const { view, state } = this;
    const missing =
      state.kind &&
      !view.failure &&
      html(
        "p",
        { class: "notice" },
        `This page has no record of ${view.records.failureName(state)} for this plan.`,
      );
    const related = relatedFailures(view, ({ kind, element }) => this.address({ kind, element }));
    show(
      byId("panel-summary"),
      missing,
      view.failure ? failureSummary(view) : healthySummary(view),
    );
    const table = chainTable(view, (chain) => {
      this.state.chain = view.records.chains[chain].id;
      history.replaceState(null, "", this.address({}));
      this.focusChain(chain, true);
      table.draw();
      table.body.querySelector(".chosen button").focus({ preventScroll: true });
    });
    show(
      byId("panel-rows"),
      table?.rows.length > table?.pageRows && table.tools,
      table?.table,
      related,
    );
  }

  listChoices(run) {
    const { records, pickers } = this;
    const modes = records.runs.filter(([scheme]) => scheme === run.scheme).map(([, mode]) => mode);
    show(
      pickers.mode,
      modes.map((mode) => new Option(mode)),
    );
    const groups = new Map();
    run.failures.forEach((failure, place) => {
      const label = records.kinds[failure.kind] ?? "Two at once";
      if (!groups.has(label)) groups.set(label, html("optgroup", { label }));
      const text = [records.failureName(failure), tally(failure)].filter(Boolean).join(": ");
      groups.get(label).append(new Option(text, place));
    });
    show(pickers.failure, new Option("Nothing failed", "none"), [...groups.values()]);
    pickers.scheme.value = run.scheme;
    pickers.mode.value = run.mode;
    byId("explorer").className = run.scheme;
  }

  scene() {
    const { records, run, failure, chain, row } = this.view;
    const struck = failure ? records.struck(run, failure) : { links: [], nodes: [] };
    const overloads = (failure ?? run).overloads.map(asOverload);
    const functions = overloads.filter(({ type }) => type in FUNCTION_UNITS);
    const sites = overloads.filter(({ type }) => ["cores", "resource"].includes(type));
    const active = new Set(run.instances.map(([node]) => node));
    const isShort = (node) =>
      sites.some(({ resource }) => resource.endsWith(` at ${records.nodes[node].id}`));
    const copies = run.copies(chain) ?? [];
    return {
      geographic: records.geographic,
      loads: run.loads,
      active,
      failedLinks: new Set(struck.links),
      failedNodes: new Set(struck.nodes),
      overloadedLinks: new Set(overloads.map(({ link }) => link)),
      overloadedNodes: new Set([
        ...functions.map(({ resource }) =>
          records.hostOf(run, resource.replace(/(:standby)?(:throughput)?$/, "")),
        ),
        ...[...active].filter(isShort),
      ]),
      routes: copies.length ? mapRoutes(copies, failure, row) : [],
      captions: chain === null ? new Map() : mapCaptions(records.chains[chain], copies),
    };
  }
}

if (byId("map")) new Explorer();
