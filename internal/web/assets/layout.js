// Where nodes go on the map, in units of its own with y upwards.

const metresPerDegree = 111195;

// layOut puts nodes that have a position there, and the others where their distances
// in hops look right. It starts from the earlier places, so that little moves.
export function layOut(nodes, links, self, earlier) {
  const fixed = projected(nodes);
  const neighbours = neighboursIn(links);
  const hops = new Map(nodes.map((node) => [node.address, hopsFrom(node.address, neighbours)]));
  const unit = typicalLength(links, fixed) ?? 1;
  const places = new Map(nodes.map(({ address }, i) => [address, fixed.get(address) ?? { ...(earlier.get(address) ?? {
    x: unit * (hops.get(self)?.get(address) ?? -1), y: unit * Math.sin(2.4 * i),
  }) }]));
  const free = nodes.map((node) => node.address).filter((address) => !fixed.has(address));
  for (let rounds = Math.min(200, 2e6 / nodes.length ** 2); rounds > 0; rounds--) {
    for (const address of free) relax(address, places, hops.get(address), unit);
  }
  return { places, inMetres: fixed.size > 0 };
}

// projected needs two distinct positions to give a scale.
function projected(nodes) {
  const placed = nodes.filter((node) => node.position);
  if (new Set(placed.map(({ position }) => `${position.lat},${position.lon}`)).size < 2) return new Map();
  const origin = placed[0].position;
  return new Map(placed.map(({ address, position }) => [address, {
    x: (((position.lon - origin.lon + 540) % 360) - 180) * metresPerDegree * Math.cos(origin.lat * Math.PI / 180),
    y: (position.lat - origin.lat) * metresPerDegree,
  }]));
}

function typicalLength(links, fixed) {
  if (fixed.size === 0) return undefined;
  const lengths = links.filter((link) => fixed.has(link.from) && fixed.has(link.to))
    .map((link) => Math.hypot(fixed.get(link.from).x - fixed.get(link.to).x, fixed.get(link.from).y - fixed.get(link.to).y));
  return lengths.sort((a, b) => a - b)[lengths.length >> 1] || 100;
}

function neighboursIn(links) {
  const neighbours = new Map();
  for (const [a, b] of links.flatMap(({ from, to }) => [[from, to], [to, from]])) neighbours.set(a, [...neighbours.get(a) ?? [], b]);
  return neighbours;
}

function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [address, count] of hops) {
    for (const next of neighbours.get(address) ?? []) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return hops;
}

// relax is one step of stress majorization: each other node asks for its own distance, and near ones weigh most.
function relax(address, places, hops, unit) {
  const here = places.get(address);
  let x = 0, y = 0, weights = 0;
  for (const [other, there] of places) {
    if (other === address) continue;
    const wanted = hops.get(other) ?? 4, weight = 1 / wanted ** 2;
    const stretch = wanted * unit / (Math.hypot(here.x - there.x, here.y - there.y) || 1e-6);
    x += weight * (there.x + (here.x - there.x) * stretch);
    y += weight * (there.y + (here.y - there.y) * stretch);
    weights += weight;
  }
  if (weights > 0) Object.assign(here, { x: x / weights, y: y / weights });
}

// fit returns the mapping of places onto a screen area. A map without positions is turned to lie along its longer side.
export function fit(places, inMetres, width, height, margin) {
  const angle = inMetres ? 0 : (width < height ? -Math.PI / 2 : 0) - mainAxis(places);
  const turn = ({ x, y }, by) => ({ x: x * Math.cos(by) - y * Math.sin(by), y: x * Math.sin(by) + y * Math.cos(by) });
  const turned = places.map((place) => turn(place, angle));
  const [across, up] = ["x", "y"].map((axis) => {
    const values = turned.map((place) => place[axis]), least = Math.min(...values), most = Math.max(...values);
    return { middle: (least + most) / 2, span: most - least || 1e-9 };
  });
  const scale = Math.min((width - 2 * margin) / across.span, (height - 2 * margin) / up.span, inMetres ? Infinity : 6 * margin);
  return {
    scale,
    toScreen(place) {
      const { x, y } = turn(place, angle);
      return { x: width / 2 + (x - across.middle) * scale, y: height / 2 - (y - up.middle) * scale };
    },
    toPlace: ({ x, y }) => turn({ x: across.middle + (x - width / 2) / scale, y: up.middle - (y - height / 2) / scale }, -angle),
  };
}

function mainAxis(places) {
  const mean = (of) => places.reduce((sum, place) => sum + of(place), 0) / places.length;
  const x = mean((p) => p.x), y = mean((p) => p.y);
  return Math.atan2(2 * mean((p) => (p.x - x) * (p.y - y)), mean((p) => (p.x - x) ** 2 - (p.y - y) ** 2)) / 2;
}
