// Elements and canvases. Text from a file only ever becomes a text node.

export const LEFT = 76; // the pixels that a canvas keeps for its labels
export const byId = (id) => document.getElementById(id);

export function element(tag, text, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, ...properties }));
}

const colours = {};
export const colour = (name) => (colours[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`) || name);

// A cleared canvas at the screen's resolution, and two ways to draw on it.
export function surface(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, context = canvas.getContext("2d", { willReadFrequently: true });
  const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
  if (canvas.width === size.width && canvas.height === size.height) context.reset();
  else Object.assign(canvas, size);
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "bevel" });
  const box = (fill, x, y, w, h, alpha = 1) => {
    Object.assign(context, { fillStyle: colour(fill), globalAlpha: alpha });
    context.fillRect(x, y, w, h);
    context.globalAlpha = 1;
  };
  const text = (words, x, y, align = "right", fill = "faint", most = undefined) => {
    Object.assign(context, { fillStyle: colour(fill), textAlign: align });
    context.fillText(words, x, y, most);
  };
  return { context, width, height, box, text };
}
