// Putting names beside the map's nodes so that they cover as little as possible.

const LETTER_WIDTH = 7;
const MOST_LETTERS = 34;

// Each of `wanted` has a `point` and `lines`. One that is not `needed` is left out
// where it would cover a node or an earlier name. `avoided` are boxes best left clear.
function placeLabels(wanted, gap, avoided, size) {
  const taken = wanted.map(({ point: [x, y] }) => [x - 5, y - 5, 10, 10]);
  const covered = (box, others) => others.reduce((sum, other) => sum + overlap(box, other), 0);
  const outside = (box) => box[2] * box[3] - overlap(box, [0, 0, ...size]);
  const cost = (box) => 100 * (outside(box) + covered(box, taken)) + covered(box, avoided);
  return wanted.map(({ point, lines, bold, needed }) => {
    const short = lines.map((line) =>
      line.length > MOST_LETTERS ? `${line.slice(0, MOST_LETTERS - 1)}\u2026` : line,
    );
    const box = boxesAround(point, gap, short).reduce((best, next) =>
      cost(next) < cost(best) - 1 ? next : best,
    );
    if (!needed && covered(box, taken) > 1) return null;
    taken.push(box);
    return label(short, box, point, bold);
  });
}

function label([name, ...rest], [left, top, width], [nodeX], bold) {
  const anchor = left + width < nodeX ? 2 : Number(left <= nodeX);
  const x = left + (anchor * width) / 2;
  const place = { x, y: top + 11, "text-anchor": ["start", "middle", "end"][anchor] };
  const lines = rest.map((line) => svg("tspan", { x, dy: 13 }, line));
  return svg("text", { ...place, class: bold ? "named" : null }, name, lines);
}

function boxesAround([x, y], gap, lines) {
  const width = Math.max(...lines.map((line) => line.length)) * LETTER_WIDTH;
  const height = 13 * lines.length + 1;
  const corners = [
    [x - width / 2, y - gap - height],
    [x - width / 2, y + gap],
    [x + gap, y - height / 2],
    [x - gap - width, y - height / 2],
    ...[x + gap / 2, x - gap / 2 - width].flatMap((left) => [
      [left, y + gap / 2],
      [left, y - gap / 2 - height],
    ]),
  ];
  return corners.map((corner) => [...corner, width, height]);
}

// The area that two boxes, each [x, y, width, height], have in common.
function overlap(a, b) {
  const along = (axis) =>
    Math.min(a[axis] + a[axis + 2], b[axis] + b[axis + 2]) - Math.max(a[axis], b[axis]);
  return Math.max(0, along(0)) * Math.max(0, along(1));
}
