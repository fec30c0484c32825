// The dashboard in the browser. `mount` serves the watch page, and `render` a Jupyter cell.
import { element, embed, numbers, showImage } from "./elements.js";
import { mountScreen } from "./screen.js";

const COLOURS = { complete: "#3d9142", failed: "#d63838", silent: "#d63838", interrupted: "#c27a00" };
const THEME = "color: var(--jp-ui-font-color0, #222); background: var(--jp-layout-color0, #fff)";

// Draws the best model and one site's replicas, for a run that has no screen or none yet.
function showSearch(find, state) {
  const [model, site, labels] = [find("model"), find("site"), state.labels];
  model.visible = Boolean(state.model);
  if (state.model) {
    const [low, high] = state.model.range;
    const values = Float32Array.from(atob(state.model.levels), (byte) => low + ((high - low) * byte.charCodeAt(0)) / 255);
    showImage(find, "model", state.model, values, state.model.range);
    model.title.text = `Best model: ${labels.value}`;
    [model.below[0].axis_label, model.left[0].axis_label] = [labels.site, labels.axis];
    model.y_range.flipped = true;
  }

  // Time and depth run down the page, and all else across it.
  const down = /^(Time|Depth)/.test(labels.axis);
  const lines = (curves) => {
    const [axes, values] = [curves.map(() => state.axis), curves.map(numbers)];
    return down ? { xs: values, ys: axes } : { xs: axes, ys: values };
  };
  find("replicas").data = lines(state.replicas);
  find("best").data = lines([state.best]);
  site.title.text = `${labels.site} ${state.site_name}: replicas (blue) and the best (red)`;
  site.below[0].axis_label = down ? labels.value : labels.axis;
  site.left[0].axis_label = down ? labels.axis : labels.value;
  site.y_range.flipped = down;
}

function showRanking(table, { ranking, shown }) {
  table.replaceChildren();
  const rows = ranking.map((point, k) => [k + 1, point.settings, point.score, point.tied && k ? "tied with the best" : "", point.run === shown ? "shown below" : ""]);
  for (const cells of rows) {
    const row = element(table, "tr", "");
    for (const textContent of cells) element(row, "td", "padding: 0 1em 0 0; text-align: left", { textContent });
  }
}

// Builds the dashboard in `parent`, and returns the function that shows a state of the run.
// `choose` is called with the site whose replicas the user wants. `ask` sends a request to _session.py.
export async function mount(parent, { library, layout, choose, ask }) {
  if (!window.Bokeh?.embed) element(document.head, "script", "", { textContent: library });
  const root = element(parent, "div", `font: 14px system-ui, sans-serif; padding: 8px; ${THEME}`);
  root.className = "seisanneal-dashboard";
  const top = element(root, "div", "display: flex; gap: 1em; align-items: center; flex-wrap: wrap");
  const name = element(top, "b", "font-size: 1.2em");
  const bar = element(top, "progress", "width: 12em", { max: 1, value: 0 });
  const text = element(top, "span", "flex: 1; white-space: pre-wrap", { role: "status" });
  const link = element(top, "a", "color: #2b7bd6", { target: "_blank", rel: "noreferrer" });
  const ranking = element(root, "table", "", { className: "ranking" });
  const refresh = await mountScreen(root, layout, ask);
  const chooser = element(root, "label", "display: none; gap: 1em; margin: 8px 0");
  const chosen = element(chooser, "span", "min-width: 7em");
  const slider = element(chooser, "input", "flex: 1", { type: "range", min: 0 });
  slider.onchange = () => choose(Number(slider.value));

  const { find } = await embed(root, layout.progress);
  find("search").visible = false;
  let version = null;
  return async (state) => {
    name.textContent = state.name;
    bar.value = state.progress;
    text.textContent = state.text;
    text.style.color = COLOURS[state.state] ?? "inherit";
    link.textContent = state.dask ? `Dask dashboard on ${state.host}` : "";
    link.href = state.dask ?? "#";
    showRanking(ranking, state);
    if (state.version === version) return;
    version = state.version;
    find("cooling").visible = Boolean(state.curves);
    if (state.curves) {
      find("curves").data = Object.fromEntries(Object.entries(state.curves).map(([key, values]) => [key, numbers(values)]));
    }
    const isSearch = !(await refresh()) && Boolean(state.best);
    find("search").visible = isSearch;
    chooser.style.display = isSearch && state.sites > 1 ? "flex" : "none";
    if (!isSearch) return;
    slider.max = state.sites - 1;
    if (document.activeElement !== slider) slider.value = state.site;
    chosen.textContent = `${state.labels.site} ${state.site_name}`;
    showSearch(find, state);
  };
}

function render({ model, el }) {
  const choose = (site) => {
    model.set("site", site);
    model.save_changes();
  };
  const unanswered = new Map();
  model.on("msg:custom", ({ id, answer }) => {
    unanswered.get(id)?.(answer);
    unanswered.delete(id);
  });
  const ask = (request) =>
    new Promise((resolve) => {
      const id = String(Math.random());
      unanswered.set(id, resolve);
      model.send({ id, request: JSON.parse(JSON.stringify(request)) });
    });
  mount(el, { library: model.get("library"), layout: model.get("figures"), choose, ask }).then((show) => {
    model.on("change:state", () => show(model.get("state")));
    show(model.get("state"));
  });
}

export default { render };
