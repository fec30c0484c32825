// The screen for quality control: its controls, and its requests to _session.py.
import { RED, element, embed } from "./elements.js";
import { Panel } from "./panels.js";
import { Picking } from "./picking.js";

const HINTS = "Click the overview, or ← → (Shift: by 10). Wheel: zoom in time. 0: whole trace. + −: gain.";
const PICKING_HINTS = " Semblance: click to add, drag to move, Shift-click to delete.";

const PAUSE = 150; // ms on one CMP, after which its slow parts are asked for

class ScreenControls {
  constructor(root, bar, plots, palettes, ask) {
    const row = (kind, count) => Array.from({ length: count }, (_, k) => new Panel(`${kind}${k}`, plots, palettes));
    Object.assign(this, { root, ask, overview: row("overview", 5), detail: row("detail", 5), gain: 1, stretch: -1 });
    Object.assign(this, { queue: Promise.resolve(), waiting: 0, unsent: 0, shown: {} });
    this.time = this.detail[0].plot.y_range;
    this.picking = new Picking(this.detail, async (picks) => {
      this.unsent += 1;
      await this.request({ picks, cmp: this.shown.number });
      this.unsent -= 1;
    });
    this.buildBar(bar);
    this.readout = element(root, "div", "height: 1.4em; white-space: pre; overflow: hidden; opacity: 0.8", { className: "readout" });
    this.listen();
  }

  buildBar(bar) {
    const button = (textContent, title, onclick) => element(bar, "button", "font: inherit; padding: 1px 8px", { textContent, title, onclick });
    button("◀", "Previous (←)", () => this.step(-1));
    const label = element(bar, "label", "");
    this.site = element(label, "span", "margin-right: 0.4em");
    this.number = element(label, "input", "font: inherit; width: 6.5em", { type: "number" });
    this.number.onchange = () => this.number.value && this.request({ number: this.number.valueAsNumber });
    button("▶", "Next (→)", () => this.step(1));
    this.line = element(bar, "span", "");
    this.next = button("Next to check", "The next stretch of low confidence (N)", () => this.check(1));
    const gain = element(bar, "label", "display: flex; gap: 0.4em; align-items: center", { textContent: "Gain" });
    this.slider = element(gain, "input", "width: 7em", { type: "range", min: -3, max: 4, step: 0.5, value: 0 });
    this.slider.oninput = () => this.amplify(0);
    this.edits = {
      undo: button("Undo", "Ctrl-Z", () => this.request({ undo: true })),
      remove: button("Delete pick", "The yellow one (Delete)", () => this.picking.remove()),
      save: button("Save", "", () => this.request({ save: true })),
    };
    this.message = element(bar, "span", "flex: 1 1 20em; min-width: 0; white-space: pre; overflow-x: auto; scrollbar-width: thin", { className: "message", ariaLive: "polite" });
  }

  listen() {
    const { root, picking } = this;
    const under = (event, panels) => panels.map((panel, k) => ({ panel, k, point: panel.under(event) })).find(({ point }) => point);
    const on = (kind, action) => root.addEventListener(kind, action, { capture: true, passive: false });
    on("pointerdown", (event) => {
      if (event.button) return;
      const [place, point] = [under(event, this.overview), this.detail[0].under(event)];
      if (place?.panel.content.locates) this.request({ click: [place.k, place.point.x, place.point.y] });
      if (!point || !picking.automatic || this.moving) return;
      root.setPointerCapture(event.pointerId);
      picking.press(point, event.shiftKey);
      event.stopPropagation();
    });
    on("pointermove", (event) => {
      if (picking.held) picking.drag(this.detail[0].under(event, true));
      const place = under(event, [...this.overview, ...this.detail]);
      this.readout.textContent = place ? place.panel.describe(place.point) : this.hints;
    });
    for (const kind of ["pointerup", "pointercancel"]) on(kind, () => picking.held && picking.release());
    on("click", (event) => event.target.matches("input[type=number]") || root.focus({ preventScroll: true }));
    on("wheel", (event) => {
      // Until the screen has been clicked, the wheel scrolls the page.
      const place = root.contains(document.activeElement) && under(event, this.detail);
      if (!place) return;
      event.preventDefault();
      this.zoom(place.point.y, Math.exp(Math.sign(event.deltaY) / 4));
    });
    on("keydown", (event) => {
      if (!event.target.matches("input")) return this.press(event);
      if (event.key !== "Enter") return;
      event.stopPropagation();
      root.focus({ preventScroll: true }); // On losing the focus, the input reports its change.
    });
  }

  press(event) {
    const [by, isEditing] = [event.shiftKey ? 10 : 1, Boolean(this.picking.automatic)];
    const commands = { z: () => this.edits.undo.click(), s: () => this.edits.save.click() };
    const plain = {
      arrowleft: () => this.step(-by),
      arrowright: () => this.step(by),
      arrowup: () => this.pan(-0.25),
      arrowdown: () => this.pan(0.25),
      n: () => this.check(event.shiftKey ? -1 : 1),
      0: () => this.zoom(0, Infinity),
      "+": () => this.amplify(0.5),
      "=": () => this.amplify(0.5),
      "-": () => this.amplify(-0.5),
      delete: () => this.picking.remove(),
      backspace: () => this.picking.remove(),
    };
    const action = (event.ctrlKey || event.metaKey ? isEditing && commands : !event.altKey && plain)[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  }

  // Moves to another CMP. Steps taken while a request is unanswered are added up, and sent as one.
  step(by) {
    this.steps = (this.steps ?? 0) + by;
    this.refresh();
  }

  refresh() {
    if (this.isQueued) return this.queue;
    this.isQueued = true;
    return this.request(() => {
      const index = this.shown.index === undefined ? undefined : this.shown.index + (this.steps ?? 0);
      [this.steps, this.isQueued] = [0, false];
      return { index };
    });
  }

  // Moves to the next or the previous range of low confidence.
  check(by) {
    if (this.shown.doubts) this.request({ stretch: (this.stretch += by) });
  }

  // Requests go one at a time and in order, so that no edit can overtake another.
  request(asked) {
    this.waiting += 1;
    this.root.ariaBusy = "true";
    this.queue = this.queue.then(async () => {
      const request = { index: this.shown.index, overview: this.shown.key, ...(asked.call ? asked() : asked) };
      this.moving = request.index !== this.shown.index || ["click", "number", "stretch", "undo"].some((key) => key in request);
      try {
        this.show(await this.ask(request));
      } finally {
        this.moving = false;
        this.root.ariaBusy = String(--this.waiting > 0);
      }
    }).catch(console.error);
    return this.queue;
  }

  show(answer) {
    const isFirst = this.shown.index === undefined;
    this.root.style.display = answer.absent ? "none" : "";
    if (answer.absent) return (this.shown = {});
    if (answer.error) return this.showMessage(answer.error, true);
    if (answer.later) return this.detail[0].addLines(answer.later);
    // The refresh of a live run must not redraw a pick that is being dragged, or has not been sent yet.
    if (answer.detail && (this.moving || !(this.picking.held || this.unsent))) this.showPanels(answer);
    const { file, saved, undo, warning, corrected } = answer.editing;
    for (const button of Object.values(this.edits)) button.hidden = !this.picking.automatic;
    Object.assign(this.edits.save, { disabled: saved || !file, title: file ? `To ${file} (Ctrl-S)` : "To save, start watch with a file of picks" });
    this.edits.undo.disabled = !undo;
    this.root.toggleAttribute("data-unsaved", !saved && undo);
    const marks = corrected.map((x) => ({ x, colour: "black", fill: "#00a050", size: 9 }));
    for (const panel of this.overview.filter(({ content }) => content && !content.upright)) {
      panel.draw("handles", marks.map((mark) => ({ ...mark, y: panel.plot.y_range.end })));
    }
    if (warning || answer.message || !answer.detail || this.moving || isFirst) this.showMessage(warning || answer.message || "", Boolean(warning));
  }

  showPanels(answer) {
    const isNew = answer.index !== this.shown.index || this.moving;
    this.shown = answer;
    [this.site.textContent, this.line.textContent, this.next.hidden] = [answer.site, answer.line, !answer.doubts];
    if (isNew || document.activeElement !== this.number) this.number.value = answer.number;
    this.overview.forEach((panel, k) => {
      const span = answer.overview && panel.show(answer.overview[k], this.gain);
      if (span) panel.plot.y_range.setv(panel.content.upright ? { start: span[0], end: span[1] } : { start: span[1], end: span[0] });
      const [[x, y], { start, end }] = [answer.marks[k] ?? [], panel.plot.y_range];
      panel.draw("guide", y === null ? [{ x: [x, x], y: [start, end], colour: RED, width: 2, dash: "solid" }] : []);
      if (typeof y === "number") panel.draw("handles", [{ x, y, colour: "white", fill: RED, size: 9 }]);
    });
    const [whole] = this.detail.map((panel, k) => panel.show(answer.detail[k], this.gain));
    if (String(whole) !== String(this.whole)) {
      this.whole = whole;
      this.zoom(0, Infinity);
    }
    this.picking.show(answer.detail[0].picking, answer.editing.picks, this.gain);
    clearTimeout(this.pause);
    this.pause = setTimeout(() => this.request({ later: true }), PAUSE);
    this.hints = HINTS + (this.picking.automatic ? PICKING_HINTS : "");
    this.readout.textContent ||= this.hints;
  }

  showMessage(text, isFault) {
    this.message.textContent = this.message.title = text;
    this.message.style.color = isFault ? "var(--jp-error-color1, #c62828)" : "";
  }

  amplify(by) {
    this.slider.value = this.slider.valueAsNumber + by;
    this.gain = this.picking.gain = 2 ** this.slider.valueAsNumber;
    for (const panel of [...this.overview, ...this.detail]) if (panel.content) panel.paint(panel.values, this.gain);
  }

  // Scales the range of time by `factor`, keeping the time `about` in its place.
  zoom(about, factor) {
    const { start: bottom, end: top } = this.time;
    const length = Math.min((bottom - top) * factor, this.whole[1] - this.whole[0]);
    this.showTimes(factor === Infinity ? this.whole[0] : about - ((about - top) * length) / (bottom - top), Math.abs(length));
  }

  pan(share) {
    const length = this.time.start - this.time.end;
    this.showTimes(this.time.end + share * length, length);
  }

  showTimes(top, length) {
    const end = Math.min(Math.max(top, this.whole[0]), this.whole[1] - length);
    this.time.setv({ start: end + length, end });
  }
}

// Returns the function that brings the screen up to date, and tells whether the run has one.
export async function mountScreen(parent, layout, ask) {
  const root = element(parent, "div", "outline: none; touch-action: pan-y", { tabIndex: 0, className: "seisanneal-screen" });
  root.dataset.lmSuppressShortcuts = "true"; // JupyterLab would take the keys.
  const bar = element(root, "div", "display: flex; gap: 0.3em 0.6em; align-items: center; flex-wrap: wrap; margin: 6px 0");
  const screen = new ScreenControls(root, bar, await embed(root, layout.screen), layout.palettes, ask);
  screen.showMessage("Opening the run…");
  return async () => {
    await screen.refresh();
    return root.style.display !== "none";
  };
}
