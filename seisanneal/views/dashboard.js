// The dashboard in the browser. `mount` serves the watch page, and `render` a Jupyter cell.
// Whatever a run says is set as text, never as markup.

const COLOURS = { complete: "#2e7d32", failed: "#c62828", silent: "#c62828", interrupted: "#b26a00" };

function element(parent, tag, style, properties = {}) {
  const child = Object.assign(document.createElement(tag), properties);
  child.style.cssText = style;
  return parent.appendChild(child);
}

function showImage(find, name, picture) {
  const data = { image: [], x: [], y: [], dw: [], dh: [] };
  if (picture) {
    const [low, high] = picture.range;
    const values = Float32Array.from(atob(picture.levels), (byte) => low + ((high - low) * byte.charCodeAt(0)) / 255);
    const { ndarray } = window.Bokeh.require("core/util/ndarray");
    data.image.push(ndarray(values, { dtype: "float32", shape: picture.shape }));
    data.x.push(picture.across[0]);
    data.y.push(picture.down[0]);
    data.dw.push(picture.across[1] - picture.across[0]);
    data.dh.push(picture.down[1] - picture.down[0]);
    find(`${name}-colours`).setv({ low, high: high > low ? high : low + 1 });
  }
  find(`${name}-image`).data = data;
}

function showPictures(find, state) {
  const numbers = (values) => values.map((value) => value ?? NaN);
  if (state.curves) {
    const entries = Object.entries(state.curves).map(([name, values]) => [name, numbers(values)]);
    find("curves").data = Object.fromEntries(entries);
  }
  const [model, site, labels] = [find("model"), find("site"), state.labels];
  model.visible = Boolean(state.model);
  site.visible = Boolean(state.best);
  if (!labels) return;
  showImage(find, "model", state.model);
  model.title.text = `Best model: ${labels.value}`;
  [model.below[0].axis_label, model.left[0].axis_label] = [labels.site, labels.axis];
  model.y_range.flipped = true;
  if (!state.best) return;

  // Time and depth run down the page, and all else across it.
  const down = /^(Time|Depth)/.test(labels.axis);
  const lines = (curves) => {
    const [axes, values] = [curves.map(() => state.axis), curves.map(numbers)];
    return down ? { xs: values, ys: axes } : { xs: axes, ys: values };
  };
  showImage(find, "site", state.panel);
  find("replicas").data = lines(state.replicas);
  find("best").data = lines([state.best]);
  site.title.text = `${labels.site} ${state.site_name}: replicas (blue) and the best (red)`;
  site.below[0].axis_label = down ? labels.value : labels.axis;
  site.left[0].axis_label = down ? labels.axis : labels.value;
  site.y_range.flipped = down;
}

// Returns the function that shows a state. `choose` is told the site that the user picks.
export async function mount(parent, library, layout, choose) {
  if (!window.Bokeh?.embed) element(document.head, "script", "", { textContent: library });
  const root = element(parent, "div", "font: 14px system-ui, sans-serif; color: #222; background: #fff; padding: 8px");
  root.className = "seisanneal-dashboard";
  const top = element(root, "div", "display: flex; gap: 1em; align-items: center; flex-wrap: wrap");
  const name = element(top, "b", "font-size: 1.2em");
  const bar = element(top, "progress", "width: 12em", { max: 1, value: 0 });
  const text = element(top, "span", "flex: 1; white-space: pre-wrap", { role: "status" });
  const link = element(top, "a", "color: #1565c0", { target: "_blank", rel: "noreferrer" });
  const chooser = element(root, "label", "display: none; gap: 1em; margin: 8px 0");
  const chosen = element(chooser, "span", "min-width: 7em");
  const slider = element(chooser, "input", "flex: 1", { type: "range", min: 0 });
  slider.onchange = () => choose(Number(slider.value));

  const views = await window.Bokeh.embed.embed_item(layout, element(root, "div", ""));
  const plots = views.roots[0].model.document;
  const find = (key) => plots.get_model_by_name(key);
  let version = null;
  return (state) => {
    name.textContent = state.name;
    bar.value = state.progress;
    text.textContent = state.text;
    text.style.color = COLOURS[state.state] ?? "inherit";
    link.textContent = state.dask ? `Dask dashboard on ${state.host}` : "";
    link.href = state.dask ?? "#";
    if (state.version === version) return;
    version = state.version;
    chooser.style.display = state.sites > 1 ? "flex" : "none";
    if (state.sites > 1) {
      slider.max = state.sites - 1;
      if (document.activeElement !== slider) slider.value = state.site;
      chosen.textContent = `${state.labels.site} ${state.site_name}`;
    }
    showPictures(find, state);
  };
}

function render({ model, el }) {
  const choose = (site) => {
    model.set("site", site);
    model.save_changes();
  };
  mount(el, model.get("library"), model.get("figures"), choose).then((show) => {
    model.on("change:state", () => show(model.get("state")));
    show(model.get("state"));
  });
}

export default { render };
