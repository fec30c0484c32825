// The user's picks on the semblance panel, and the gather after moveout correction with them.
import { RED, interpolate } from "./elements.js";

const GREEN = "#00a050";
const CLICK_RADIUS = 9; // how near to a pick, in pixels, a click selects it
const REPLACED = 4; // periods on each side of a correction, in which no automatic pick is offered
const REACH = 20; // periods on each side of a correction, over which it changes the velocity

// Corrects a gather for moveout as `flatten` does in Python, but with linear interpolation. With x the offset,
//   t^2 = t0^2 + x^2/v^2 - 2 eta (x^2/v^2)^2 / (t0^2 + (1 + 2 eta) x^2/v^2).
// `values` have shape (time, trace). Samples where t / t0 exceeds `stretch` are muted.
// The moveout is that from a floating datum, which is `delay` s above the flat one. seismic/_datum.py has the equations.
function flattened(values, { shape: [rows, count], down, columns }, velocityAt, etaAt, { stretch, datum: [delay, replacement] }) {
  const step = (down[1] - down[0]) / rows;
  const first = down[0] + step / 2;
  const flat = new Float32Array(values.length);
  for (let row = 0; row < rows; row++) {
    const flatTime = first + step * row;
    const [time, vrms, eta] = [flatTime + delay, velocityAt(flatTime), etaAt(flatTime)];
    const share = delay ? Math.max(flatTime, 0) / time : 1;
    const velocity = Math.sqrt(share * vrms ** 2 + (1 - share) * replacement ** 2);
    for (let k = 0; k < count; k++) {
      const lag = (columns[k] / velocity) ** 2;
      const arrival = Math.sqrt(time ** 2 + lag - (2 * eta * lag ** 2) / (time ** 2 + (1 + 2 * eta) * lag || 1));
      const place = (arrival - delay - first) / step;
      const above = Math.floor(place);
      if (!(arrival <= stretch * time && above >= 0 && above < rows - 1)) continue;
      const [upper, lower] = [values[above * count + k], values[(above + 1) * count + k]];
      flat[row * count + k] = upper + (place - above) * (lower - upper);
    }
  }
  return flat;
}

export class Picking {
  // `commit` is called with this CMP's picks after each change. A pick is [time in s, velocity in m/s].
  // `automatic` is the panel's `picking` (see _panels.py), `chosen` the selected pick, and `held` the drag in progress.
  constructor(panels, commit) {
    Object.assign(this, { panels, commit, automatic: null, picks: [], chosen: null, held: null });
  }

  show(automatic, picks, gain) {
    Object.assign(this, { automatic, picks, gain, chosen: null, held: null });
    this.redraw();
  }

  // The automatic velocity, scaled by a ratio that takes it through the user's picks and is 1 far from them.
  curve() {
    const { time, pick, period } = this.automatic;
    const far = (t) => this.picks.every(([own]) => Math.abs(own - t) > REACH * period);
    const own = this.picks.map(([t, v]) => [t, v / interpolate(time, pick, t)]);
    const points = [...[0, ...time].filter((t) => !t || far(t)).map((t) => [t, 1]), ...own].sort((a, b) => a[0] - b[0]);
    const [times, ratios] = [0, 1].map((k) => points.map((point) => point[k]));
    const y = [...time, ...own.map(([t]) => t)].sort((a, b) => a - b);
    return { y, x: y.map((t) => interpolate(time, pick, t) * interpolate(times, ratios, t)) };
  }

  // The automatic picks that no correction has replaced.
  offered() {
    return this.automatic.events.filter(([t]) => this.picks.every(([own]) => Math.abs(own - t) > REPLACED * this.automatic.period));
  }

  redraw() {
    const [panel] = this.panels;
    if (!this.automatic) return ["handles", "guide"].forEach((kind) => panel.draw(kind, []));
    const { time, pick, vrms, eta } = this.automatic;
    const curve = this.curve();
    const handles = this.offered().map(([y, x]) => ({ x, y, colour: RED, fill: "white", size: 8 }));
    for (const own of this.picks) handles.push({ x: own[1], y: own[0], colour: "black", fill: own === this.chosen ? "yellow" : GREEN, size: 10 });
    panel.draw("handles", handles);
    panel.draw("guide", this.picks.length ? [{ ...curve, colour: GREEN, width: 2, dash: "solid" }] : []);
    const flat = this.panels.find(({ content }) => content?.flattens);
    if (!flat) return;
    const raw = this.panels[flat.content.flattens];
    const velocityAt = (t) => (interpolate(curve.y, curve.x, t) * interpolate(time, vrms, t)) / interpolate(time, pick, t);
    flat.paint(flattened(raw.received, raw.content.picture, velocityAt, (t) => interpolate(time, eta, t), this.automatic), this.gain);
  }

  press(point, deleting) {
    const pixelsAway = ([t, v]) => Math.hypot((t - point.y) / point.dy, (v - point.x) / point.dx);
    const nearest = (picks) => picks.filter((each) => pixelsAway(each) < CLICK_RADIUS).sort((a, b) => pixelsAway(a) - pixelsAway(b))[0];
    this.chosen = nearest(this.picks) ?? null;
    if (deleting) return this.remove();
    this.held = { before: JSON.stringify(this.picks), from: point };
    if (!this.chosen) {
      this.chosen = [...(nearest(this.offered()) ?? [point.y, point.x])];
      this.picks = [...this.picks, this.chosen];
    }
    this.held.start = [...this.chosen];
    this.redraw();
  }

  drag({ x, y }) {
    const { from, start } = this.held;
    const { across, down } = this.panels[0].content.picture;
    const within = (value, [low, high]) => Math.min(Math.max(value, low), high);
    this.chosen[0] = within(start[0] + y - from.y, [Math.max(down[0], this.automatic.period / 4), this.automatic.time.at(-1)]);
    this.chosen[1] = within(start[1] + x - from.x, across);
    this.redraw();
  }

  release() {
    const isChanged = this.held.before !== JSON.stringify(this.picks);
    this.held = null;
    if (isChanged) this.commit(this.picks);
  }

  remove() {
    if (!this.chosen || this.held) return;
    this.picks = this.picks.filter((each) => each !== this.chosen);
    this.chosen = null;
    this.redraw();
    this.commit(this.picks);
  }
}
