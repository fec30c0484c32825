// Functions that all parts of the dashboard use. Text from a run is always set as text, never as markup.

export const RED = "#d62728";
// JSON has no NaN, and sends null in its place.
export const numbers = (values) => values.map((value) => value ?? NaN);

export function element(parent, tag, style, properties = {}) {
  const child = Object.assign(document.createElement(tag), properties);
  child.style.cssText = style;
  return parent.appendChild(child);
}

// Draws a Bokeh layout, in the colours of the page around it.
export async function embed(parent, item) {
  window.Bokeh.set_log_level("error"); // It warns of every figure that is still empty.
  const views = await window.Bokeh.embed.embed_item(item, element(parent, "div", ""));
  const models = views.roots[0].model.document;
  const named = new Map([...models.all_models].map((model) => [model.name, model]));
  const recolour = () => {
    const ink = getComputedStyle(parent).color;
    for (const plot of [...models.all_models].filter((model) => model.below)) {
      plot.title.text_color = ink;
      for (const side of [...plot.below, ...plot.left, ...plot.right]) {
        side.setv({ major_label_text_color: ink, major_tick_line_color: ink });
        side.setv("axis_label" in side ? { axis_label_text_color: ink, axis_line_color: ink } : { background_fill_color: null });
      }
    }
  };
  new MutationObserver(recolour).observe(document.body, { attributeFilter: ["data-jp-theme-name"] });
  recolour();
  return { find: (name) => named.get(name), viewOf: (model) => views.find_one(model) };
}

// Fills a figure's image, or empties it if there is no picture. `values` are a Float32Array of the picture's shape, (row, column).
export function showImage(find, name, picture, values, [low, high] = []) {
  const data = { image: [], x: [], y: [], dw: [], dh: [] };
  if (picture) {
    const { ndarray } = window.Bokeh.require("core/util/ndarray");
    data.image.push(ndarray(values, { dtype: "float32", shape: picture.shape }));
    data.x.push(picture.across[0]);
    data.y.push(picture.down[0]);
    data.dw.push(picture.across[1] - picture.across[0]);
    data.dh.push(picture.down[1] - picture.down[0]);
  }
  find(`${name}-image`).data = data;
  if (picture) find(`${name}-colours`).setv({ low, high: high > low ? high : low + 1 });
}

// Interpolates `ys` linearly at `x`, along increasing `xs`. Beyond its ends the curve is constant.
export function interpolate(xs, ys, x) {
  let [left, right] = [0, xs.length - 1];
  if (x <= xs[left] || x >= xs[right]) return ys[x <= xs[left] ? left : right];
  while (right - left > 1) {
    const middle = (left + right) >> 1;
    [left, right] = xs[middle] <= x ? [middle, right] : [left, middle];
  }
  return ys[left] + ((ys[right] - ys[left]) * (x - xs[left])) / (xs[right] - xs[left]);
}
