// One panel of the screen, as _panels.py describes it, on one of the figures of _dashboard.py.
import { interpolate, numbers, showImage } from "./elements.js";

const NOT_A_NUMBER = 2 ** 16 - 1;
const GAINED = ["seismic", "grey"]; // the palettes that the gain applies to

const formatted = (value) => String(Number(value.toPrecision(Math.abs(value) < 1e4 ? 4 : 7)));

// A picture's values, from its little-endian 16-bit levels in base64.
function decoded({ levels, scale: [low, step] }) {
  const bytes = atob(levels);
  const values = new Float32Array(bytes.length / 2);
  for (let k = 0; k < values.length; k++) {
    const level = bytes.charCodeAt(2 * k) + 256 * bytes.charCodeAt(2 * k + 1);
    values[k] = level === NOT_A_NUMBER ? NaN : low + step * level;
  }
  return values;
}

// The range of the parts along an axis, widened on each side by the share `margin`.
function extent(parts, axis, margin) {
  const values = parts.flatMap((part) => part[axis]).filter((value) => value !== null);
  if (!values.length) return [0, 1];
  const [low, high] = [Math.min, Math.max].map((best) => values.reduce((a, b) => best(a, b)));
  const room = margin * (high - low) || (high > low ? 0 : 1);
  return [low - room, high + room];
}

export class Panel {
  constructor(name, { find, viewOf }, palettes) {
    Object.assign(this, { name, find, viewOf, palettes, plot: find(name), content: null });
  }

  // Draws the content, and returns its vertical range. The caller sets that, since panels may share the axis.
  show(content, gain) {
    this.content = content;
    this.plot.visible = Boolean(content);
    if (!content) return null;
    const { plot } = this;
    const { picture, line, band, dots } = content;
    const flex = `${content.weight ?? 1} 1 0px`;
    if (plot.styles.flex !== flex) plot.styles = { flex, "min-width": "0" };
    plot.title.text = content.title;
    [plot.below[0].axis_label, plot.left[0].axis_label] = [content.across, content.down];
    const marks = [...line, ...band, ...dots];
    const [start, end] = content.span ?? picture?.across ?? extent(marks, "x", 0.05);
    plot.x_range.setv({ start, end });
    this.labelColumns(picture?.columns);
    this.draw("line", line);
    this.draw("band", band);
    const points = dots.flatMap(({ x, y, colour }) => x.map((each, k) => ({ x: each, y: y[k], colour, fill: colour, size: 4 })));
    this.draw("dots", points);
    if (picture && this.palette !== picture.palette) {
      this.palette = picture.palette;
      this.find(`${this.name}-colours`).palette = this.palettes[picture.palette];
    }
    this.received = picture?.levels ? decoded(picture) : null; // `paint` may show others in their place.
    this.paint(this.received, gain);
    return picture?.down ?? extent(marks, "y", content.upright ? 0.05 : 0);
  }

  // Adds the lines that are slow to compute, in place of any such lines from before.
  addLines(lines) {
    this.draw("line", (this.content.line = [...lines, ...this.content.line.filter(({ later }) => !later)]));
    for (const line of lines) line.later = true;
  }

  paint(values, gain) {
    const picture = values && this.content.picture;
    this.values = values;
    showImage(this.find, this.name, picture, values, picture?.limits.map((limit) => limit / (GAINED.includes(picture.palette) ? gain : 1)));
  }

  draw(kind, rows) {
    const source = this.find(`${this.name}-${kind}`);
    if (!rows.length && !source.data.x.length) return;
    const cell = (value) => (Array.isArray(value) ? numbers(value) : (value ?? NaN));
    source.data = Object.fromEntries(Object.keys(source.data).map((key) => [key, rows.map((row) => cell(row[key]))]));
  }

  // A gather's traces are drawn at 0, 1, 2, ..., so the ticks are labelled with their offsets.
  labelColumns(columns) {
    const [axis] = this.plot.below;
    const ticks = columns && Array.from({ length: columns.length }, (_, k) => k);
    axis.ticker.min_interval = columns ? 1 : 0;
    const labels = new Map(ticks?.map((k) => [k, formatted(columns[k])]));
    if (String([...labels]) !== String([...axis.major_label_overrides])) axis.major_label_overrides = labels;
  }

  // The pointer's position (x, y) and a pixel's size (dx, dy), in the units of the axes.
  // Null if the pointer is outside the panel, unless `anywhere`.
  under(event, anywhere = false) {
    if (!this.content) return null;
    const { frame, el } = this.viewOf(this.plot);
    const corner = el.getBoundingClientRect();
    const [across, down] = [event.clientX - corner.left, event.clientY - corner.top];
    if (!anywhere && !frame.bbox.contains(across, down)) return null;
    const [x, y] = [frame.x_scale.invert(across), frame.y_scale.invert(down)];
    return { x, y, dx: frame.x_scale.invert(across + 1) - x, dy: frame.y_scale.invert(down + 1) - y };
  }

  // The text that gives the coordinates and the values at a point.
  describe({ x, y }) {
    const { picture, line, across, down } = this.content;
    const cell = (value, [first, last], count) => Math.min(Math.max(Math.floor((count * (value - first)) / (last - first)), 0), count - 1);
    const column = picture && cell(x, picture.across, picture.shape[1]);
    const facts = [[across, picture?.columns?.[column] ?? x], [down, y]];
    if (this.values) facts.push([picture.name, this.values[cell(y, picture.down, picture.shape[0]) * picture.shape[1] + column]]);
    for (const each of line.filter(({ name }) => name)) facts.push([each.name, interpolate(each.y, numbers(each.x), y)]);
    return facts.filter(([, value]) => Number.isFinite(value)).map(([name, value]) => `${name} ${formatted(value)}`).join("   ·   ");
  }
}
