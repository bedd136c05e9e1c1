"use strict";

// Draws the way to a culprit as boxes and arrows, in rows that wrap like text.
const drawPath = (() => {
  const CHAR = 6.7, PAD = 8, HEIGHT = 36, ROW = 54, INDENT = 10, LONGEST = 40, MOST_STEPS = 24;

  function shape(tag, attributes, ...children) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }

  const cut = text => text.length > LONGEST ? text.slice(0, LONGEST - 1) + "…" : text;

  // Each stop is an instance and the arrow that leads to it. A gap in the path has an arrow without a name.
  function stopsOf(steps) {
    const half = MOST_STEPS / 2;
    const kept = steps.length > MOST_STEPS ? [...steps.slice(0, half), ...steps.slice(-half)] : steps;
    const stops = [];
    for (const { from, attribute, to, reversed } of kept) {
      if (stops.at(-1)?.id !== from) stops.push({ id: from, attribute: stops.length ? "…" : null });
      stops.push({ id: to, attribute, reversed });
    }
    return stops;
  }

  return (steps, describe, room) => {
    const stops = stopsOf(steps), parts = [];
    let x = 1, y = 1, widest = 0;
    stops.forEach(({ id, attribute, reversed }, index) => {
      const { entity, text } = describe(id);
      const width = Math.max(cut(entity).length, id.length + 1) * CHAR + 2 * PAD;
      if (attribute !== null) {
        const length = cut(attribute).length * CHAR + 3 * PAD;
        let line = `M${x} ${y + HEIGHT / 2}`;
        if (x + length + width > room) {
          line = `M${x - 2 * PAD} ${y + HEIGHT} v${(ROW - HEIGHT) / 2} H${INDENT} v${ROW / 2}`;
          [x, y] = [INDENT, y + ROW];
        }
        const middle = y + HEIGHT / 2;
        const [tip, base] = reversed ? [x, x + 7] : [x + length, x + length - 7];
        parts.push(
          shape("path", { d: `${line} h${length}` }),
          shape("polygon", { points: `${tip},${middle} ${base},${middle - 3.5} ${base},${middle + 3.5}` }),
          shape("text", { class: "attribute", x: x + length / 2, y: middle - 6 }, cut(attribute)),
        );
        x += length;
      }
      parts.push(shape("g", { class: index === stops.length - 1 ? "culprit" : "stop" },
        shape("title", {}, text),
        shape("rect", { x, y, width, height: HEIGHT, rx: 5 }),
        shape("text", { class: "id", x: x + width / 2, y: y + 15 }, "#" + id),
        shape("text", { x: x + width / 2, y: y + 29 }, cut(entity))));
      x += width;
      widest = Math.max(widest, x + 1);
    });
    const height = y + HEIGHT + 1, label = "Path: " + stops.map(stop => "#" + stop.id).join(", ");
    return shape("svg", { width: widest, height, viewBox: `0 0 ${widest} ${height}`, role: "img", "aria-label": label }, ...parts);
  };
})();

