// The map. It is drawn in screen pixels, so lines and names keep their size under zoom.

const MARGIN = 40;
const MOST_ZOOM = 80;
const NARROW = 500;
const CROWD = 90;

class NetworkMap {
  constructor(records, onPick) {
    this.root = byId("map");
    this.nodes = records.nodes;
    this.links = records.links;
    this.extent = ["x", "y"].map((axis) =>
      this.nodes.reduce((most, node) => Math.max(most, node[axis]), 1e-6),
    );
    this.bends = parallelBends(this.links);
    this.linkShapes = this.links.map(({ id }) =>
      svg(
        "g",
        { "data-kind": "link", "data-id": id },
        svg("title"),
        svg("path", { class: "reach" }),
        svg("path", { class: "wire" }),
      ),
    );
    this.nodeShapes = this.nodes.map(({ id }) =>
      svg("circle", { "data-kind": "node", "data-id": id }, svg("title", {}, id)),
    );
    this.routeLayer = svg("g", { class: "routes" });
    this.markLayer = svg("g", { class: "marks" });
    show(
      this.root,
      svg("g", {}, this.linkShapes),
      this.routeLayer,
      svg("g", {}, this.nodeShapes),
      this.markLayer,
    );
    this.zoom = 1;
    this.centre = this.extent.map((size) => size / 2);
    this.listenToPointer(onPick);
    this.listenToKeys();
    new ResizeObserver(() => this.scene && this.draw()).observe(this.root.parentNode);
  }

  // A scene has `loads`, the sets `active`, `failedNodes`, `failedLinks`, `overloadedNodes`
  // and `overloadedLinks`, `routes` to draw, and `captions` by node.
  setScene(scene) {
    this.scene = scene;
    // Widths are against the fullest link; for a link with no limit, against the busiest.
    const most = (key) => scene.loads.reduce((top, load) => Math.max(top, load[key]), 0) || 1;
    const [fullest, busiest] = [most("share"), most("mbps")];
    this.linkShapes.forEach((shape, at) => {
      const flags = {
        link: true,
        failed: scene.failedLinks.has(at),
        overloaded: scene.overloadedLinks.has(at),
      };
      shape.setAttribute("class", classes(flags));
      const { share, mbps } = scene.loads[at];
      const load = share === null ? `${number(mbps, 1)} Mbit/s` : `${number(100 * share, 0)}% loaded`;
      shape.firstChild.textContent = `${this.links[at].id}: ${load} with nothing failed`;
      const weight = share === null ? mbps / busiest : share / fullest;
      shape.lastChild.setAttribute("stroke-width", 1 + 4 * weight);
    });
    this.nodeShapes.forEach((shape, at) => {
      const flags = {
        node: true,
        active: scene.active.has(at),
        guessed: scene.geographic && this.nodes[at].guessed,
      };
      shape.setAttribute(
        "class",
        classes({
          ...flags,
          failed: scene.failedNodes.has(at),
          overloaded: scene.overloadedNodes.has(at),
        }),
      );
    });
    this.draw();
  }

  measure() {
    // Paper keeps the screen's drawing, scaled.
    if (!this.size || !matchMedia("print").matches)
      this.size = [this.root.clientWidth, this.root.clientHeight];
    this.fitScale = Math.max(
      1,
      Math.min(...this.size.map((side, axis) => (side - 2 * MARGIN) / this.extent[axis])),
    );
    this.scale = this.zoom * this.fitScale;
  }

  draw() {
    this.measure();
    this.root.setAttribute("viewBox", `0 0 ${this.size.join(" ")}`);
    this.root.classList.toggle("zoomed", this.zoom > 1);
    this.points = this.nodes.map(({ x, y }) =>
      [x, y].map((v, axis) => (v - this.centre[axis]) * this.scale + this.size[axis] / 2),
    );
    this.radius = Math.max(2, Math.min(6, (0.075 * this.scale) / Math.sqrt(this.nodes.length)));
    this.linkShapes.forEach((shape, at) => {
      const { d } = this.curve(at);
      for (const path of shape.querySelectorAll("path")) path.setAttribute("d", d);
    });
    this.nodeShapes.forEach((shape, at) => {
      const [cx, cy] = this.points[at];
      fill(shape, { cx, cy, r: this.radius + (this.scene.active.has(at) ? 2.5 : 0) }, []);
    });
    const outline = (links) => [...new Set(links)].map((at) => this.curve(at).d).join("");
    show(
      this.routeLayer,
      this.scene.routes.map((route) =>
        svg("path", { class: route.style, d: outline(route.links) }),
      ),
    );
    const failed = [...this.scene.failedNodes].map((at) => this.points[at]);
    const cut = [...this.scene.failedLinks].map((at) => this.curve(at).middle);
    show(this.markLayer, this.labels(), [...failed, ...cut].flatMap(cross));
  }

  curve(at) {
    const { a, b } = this.links[at];
    const [[x1, y1], [x2, y2]] = [this.points[Math.min(a, b)], this.points[Math.max(a, b)]];
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const bend = (this.bends[at] * Math.min(14, length / 3)) / length;
    const aside = (far) => [
      (x1 + x2) / 2 - far * bend * (y2 - y1),
      (y1 + y2) / 2 + far * bend * (x2 - x1),
    ];
    return { d: `M${x1} ${y1}Q${aside(2).join(" ")} ${x2} ${y2}`, middle: aside(1) };
  }

  // Names for the nodes in view, the most telling first; in a crowd, only for those that matter.
  labels() {
    const { captions, failedNodes, active, routes } = this.scene;
    const rank = (at) => (captions.has(at) || failedNodes.has(at) ? 2 : Number(active.has(at)));
    const inView = [...this.nodes.keys()].filter((at) => this.sees(this.points[at]));
    const least = inView.length <= CROWD ? 0 : active.size <= CROWD / 3 ? 1 : 2;
    const order = inView.filter((at) => rank(at) >= least).sort((a, b) => rank(b) - rank(a));
    const wanted = order.map((at) => {
      const notes = (captions.get(at) ?? []).map((note) =>
        this.size[0] < NARROW ? note.brief : note.full,
      );
      return {
        point: this.points[at],
        lines: [this.nodes[at].id, ...notes],
        bold: rank(at) > 0,
        needed: rank(at) > 1,
      };
    });
    const onRoutes = routes.flatMap((route) => route.links).flatMap((at) => this.spotsAlong(at));
    return placeLabels(wanted, this.radius + 5, onRoutes, this.size);
  }

  spotsAlong(link) {
    const [from, to] = [this.links[link].a, this.links[link].b].map((at) => this.points[at]);
    const spot = (_, step) => [
      ...from.map((v, axis) => v + ((to[axis] - v) * step) / 16 - 2),
      4,
      4,
    ];
    return Array.from({ length: 16 }, spot);
  }

  sees(point) {
    return point.every((v, axis) => v >= 0 && v <= this.size[axis]);
  }

  // Brings these nodes into view: all of a small network, or just their part of a large one.
  reveal(places) {
    if (!places.length) return;
    const spans = ["x", "y"]
      .map((axis) => places.map((at) => this.nodes[at][axis]))
      .map((vs) => [Math.min(...vs), Math.max(...vs)]);
    const room = Math.min(
      ...spans.map(([low, high], axis) => (this.size[axis] - 3 * MARGIN) / (high - low + 1e-6)),
    );
    const zoom = Math.min(room / this.fitScale, this.nodes.length / 100);
    if (this.zoom > 1 && places.every((at) => this.sees(this.points[at]))) return;
    this.moveTo(
      zoom < 1.3 ? 1 : zoom,
      spans.map(([low, high]) => (low + high) / 2),
    );
  }

  moveTo(zoom, centre) {
    this.zoom = Math.max(1, Math.min(MOST_ZOOM, zoom));
    this.centre = centre.map((v, axis) =>
      this.zoom === 1 ? this.extent[axis] / 2 : Math.max(0, Math.min(this.extent[axis], v)),
    );
    this.draw();
  }

  pan(pixels) {
    this.moveTo(
      this.zoom,
      this.centre.map((v, axis) => v + pixels[axis] / this.scale),
    );
  }

  // Zooms about a point given in pixels from the middle.
  zoomBy(factor, about = [0, 0]) {
    this.moveTo(
      this.zoom * factor,
      this.centre.map((v, axis) => v + (about[axis] * (1 - 1 / factor)) / this.scale),
    );
  }

  listenToPointer(onPick) {
    let last = null;
    let travelled = 0;
    this.root.addEventListener("pointerdown", (event) => ([last, travelled] = [event, 0]));
    addEventListener("pointerup", () => (last = null));
    addEventListener("pointercancel", () => (last = null));
    addEventListener("pointermove", (event) => {
      if (!last || event.pointerId !== last.pointerId) return;
      const step = [last.clientX - event.clientX, last.clientY - event.clientY];
      travelled += Math.hypot(...step);
      last = event;
      if (this.zoom > 1) this.pan(step);
    });
    this.root.addEventListener("click", (event) => {
      const shape = event.target.closest("[data-kind]");
      if (shape && travelled < 6) onPick(shape.dataset.kind, shape.dataset.id);
    });
    const wheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const frame = this.root.getBoundingClientRect();
      const about = [
        event.clientX - frame.x - frame.width / 2,
        event.clientY - frame.y - frame.height / 2,
      ];
      this.zoomBy(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), about);
    };
    this.root.addEventListener("wheel", wheel, { passive: false });
  }

  listenToKeys() {
    const keys = {
      "+": () => this.zoomBy(1.6),
      "=": () => this.zoomBy(1.6),
      "-": () => this.zoomBy(1 / 1.6),
      0: () => this.moveTo(1, this.centre),
      ArrowLeft: () => this.pan([-60, 0]),
      ArrowRight: () => this.pan([60, 0]),
      ArrowUp: () => this.pan([0, -60]),
      ArrowDown: () => this.pan([0, 60]),
    };
    this.root.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    byId("zoom-in").addEventListener("click", keys["+"]);
    byId("zoom-out").addEventListener("click", keys["-"]);
    byId("zoom-fit").addEventListener("click", keys[0]);
  }
}

// How far each link bows aside, so that links between the same two nodes fan out.
function parallelBends(links) {
  const keys = links.map(({ a, b }) => `${Math.min(a, b)} ${Math.max(a, b)}`);
  const counts = new Map();
  const turns = keys.map((key) => counts.set(key, (counts.get(key) ?? 0) + 1).get(key) - 1);
  return keys.map(
    (key, at) => (turns[at] - (counts.get(key) - 1) / 2) * Math.min(1, 4 / counts.get(key)),
  );
}

function cross([x, y]) {
  const d = `M${x - 6} ${y - 6}l12 12m0 -12l-12 12`;
  return [svg("path", { class: "halo", d }), svg("path", { class: "cross", d })];
}
