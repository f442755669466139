// Filled contours of a table of heights, indexed [y][x].

/**
 * The places along an axis at which the table is sampled, each with its index in the table.
 * A discrete value holds up to halfway to its neighbours, since nothing lies between them.
 */
export function nodesOf(places, discrete) {
  if (!discrete) return places.map((place, index) => ({ place, index }));
  const edge = (at, towards) => {
    const beyond = 2 * places[at] - (places[at - towards] ?? places[at] - towards);
    return (places[at] + (places[at + towards] ?? beyond)) / 2;
  };
  return places.flatMap((_, index) => [-1, 1].map((side) => ({ place: edge(index, side), index })));
}

/** Polygons that together cover where the table, interpolated on triangles, reaches `level`. */
export function regionAbove(level, table, across, up) {
  const corner = (x, y) => [across[x].place, up[y].place, table[up[y].index][across[x].index]];
  const polygons = [];
  for (let y = 1; y < up.length; y++) {
    for (let x = 1; x < across.length; x++) {
      const cell = [corner(x - 1, y - 1), corner(x, y - 1), corner(x, y), corner(x - 1, y)];
      const above = cell.filter(([, , height]) => height >= level).length;
      if (above === 4) polygons.push(cell);
      else if (above) {
        const middle = [0, 1, 2].map((part) => cell.reduce((sum, at) => sum + at[part] / 4, 0));
        polygons.push(...cell.map((at, side) => clipped([at, cell[(side + 1) % 4], middle], level)));
      }
    }
  }
  return polygons.filter((polygon) => polygon.length > 2);
}

const clipped = (corners, level) =>
  corners.flatMap((from, at) => {
    const to = corners[(at + 1) % corners.length];
    const share = (level - from[2]) / (to[2] - from[2]);
    const crossing = [0, 1].map((part) => from[part] + share * (to[part] - from[part]));
    const inside = from[2] >= level;
    return [...(inside ? [from] : []), ...(inside !== to[2] >= level ? [crossing] : [])];
  });
