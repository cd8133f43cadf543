// The shapes of cosim/figures/shapes.py as plotly's traces and layout. No kind of chart is known here.
"use strict";

const INK = "#222222", GRID = "#e9e9e9", PIXELS_A_POINT = 1.45, PIXELS_AN_INCH = 120;
// Plotly reads tags and entities in any text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 9)}…${text.slice(-8)}` : text);
const longest = (texts) => 7 * Math.max(0, ...texts.map((text) => text.length)) + 10;
const stroke = ({ colour, width, dashed }) => ({ color: colour, width: width * PIXELS_A_POINT, dash: dashed ? "4px,3px" : "solid" });
const hover = ({ tips }) => (tips.length ? { hoverinfo: "text", hovertext: tips.map(plain) } : {});

// The stretches between missing values, each as [x, y] pairs. `time` has the steps in view, and where their edges lie.
function stretches(values, held, { from, to, edge }) {
  const found = [];
  for (let index = from; index < to + !held; index++) {
    if (!Number.isFinite(values[index])) continue;
    if (index === from || !Number.isFinite(values[index - 1])) found.push([]);
    found.at(-1).push([edge(index), values[index]]);
    if (held) found.at(-1).push([edge(index + 1), values[index]]);
  }
  return found;
}

function path(pieces) {
  const pairs = pieces.flatMap((piece, place) => (place ? [[null, null], ...piece] : piece));
  return { x: pairs.map((pair) => pair[0]), y: pairs.map((pair) => pair[1]) };
}

const TRACES = {
  Line: (line, time) => ({
    ...(line.x ? { x: line.x, y: line.y } : path(stretches(line.y, line.held, time))),
    mode: line.dots ? "lines+markers" : "lines", line: stroke(line), marker: { size: line.dots * PIXELS_A_POINT },
  }),

  Fill(fill, time) {
    const fillpattern = fill.hatched ? { shape: "/", size: 5, solidity: 0.25, fgcolor: "#fff", bgcolor: fill.colour } : {};
    const look = { mode: "lines", fillcolor: fill.colour, fillpattern };
    if (fill.low) {
      const lows = stretches(fill.low, true, time);
      const rings = stretches(fill.y, true, time).map((high, place) => [...high, ...lows[place].toReversed()]);
      return { ...look, ...path(rings), fill: "toself", line: { width: 0 } };
    }
    // The last value is repeated at the end of its step.
    const { from, to, edge } = time, x = Array.from({ length: to - from + 1 }, (_, at) => edge(from + at));
    return { ...look, stackgroup: fill.stack, x, y: [...fill.y.subarray(from, to), fill.y[to - 1]], line: { width: 0, shape: "hv" } };
  },

  Bars: (bars) => ({
    type: "bar", orientation: "h", x: bars.x, y: bars.y, base: bars.base, width: bars.thickness, marker: { color: bars.colour }, ...hover(bars),
  }),

  Dots: (dots) => ({
    x: dots.x, y: dots.y, mode: "markers+text", text: dots.texts.map(plain), textfont: { size: 11 }, ...hover(dots),
    marker: { color: dots.colour, size: dots.size * PIXELS_A_POINT, symbol: dots.square ? "square" : "circle", line: { color: dots.rim, width: 0.6 } },
  }),

  Notes: (notes) => ({
    x: notes.x, y: notes.y, mode: "text", text: notes.texts.map((text) => `\u00a0${plain(text)}`), textposition: "middle right", cliponaxis: false,
  }),
};

function axisOf(axis, across, width) {
  if (!axis) return { visible: false, ...(!across && { scaleanchor: "x" }) };
  const ticktext = axis.labels.map((label) => plain(shortened(label, width > 700 ? 40 : 20)));
  return {
    title: { text: plain(axis.title), standoff: 8 }, exponentformat: "none", separatethousands: true, ticklabelstandoff: 4,
    showgrid: axis.grid, gridcolor: GRID, zeroline: axis.zero, zerolinecolor: "#999", fixedrange: true, automargin: true,
    nticks: across && width <= 700 ? 4 : 7,
    ...(across && !axis.grid && { showline: true, linecolor: "#555", ticks: "outside", ticklen: 4 }),
    ...(ticktext.length ? { tickvals: ticktext.map((_, place) => place), ticktext } : { tickangle: 0 }),
    ...(axis.span && { range: [...axis.span] }),
    ...(axis.logarithmic && { type: "log", dtick: 1 }),
  };
}

// Plotly shows a colour bar only for a trace that uses it.
function colourBar({ title, colours, span: [cmin, cmax] }, width) {
  const colorscale = colours.map((colour, place) => [place / (colours.length - 1), colour]);
  const place = { orientation: "h", y: 0, yanchor: "top", thickness: 10, lenmode: "pixels", len: Math.min(width - 30, 380) };
  const colorbar = { title: { text: plain(title), side: "bottom" }, ...place, outlinewidth: 0, nticks: 6, tickangle: 0 };
  return { x: [null], y: [null], mode: "markers", hoverinfo: "skip", marker: { color: [cmin], colorscale, cmin, cmax, colorbar } };
}

function plotOf(drawing, { width, hidden, time }) {
  const shapes = drawing.shapes.filter((shape) => !hidden.has(shape.name));
  const data = shapes.map((shape) => ({
    type: "scatter", hoverinfo: "skip", name: plain(shape.name ?? ""), legendgroup: shape.name, ...TRACES[shape.shape](shape, time),
  }));
  const x = time ? { title: `Time (${time.clock.zone})`, labels: [], span: time.span, grid: false, zero: false } : drawing.x;
  const layout = {
    height: Math.round(drawing.height_inches * PIXELS_AN_INCH) + (time ? 50 : 10), minreducedheight: 20, barmode: "overlay",
    margin: { l: 10, r: 16, t: 8, b: 10 }, xaxis: axisOf(x, true, width), yaxis: axisOf(drawing.y, false, width),
  };
  if (time) {
    Object.assign(layout, { margin: { l: 64, r: 22, t: 8, b: 62 }, hovermode: false });
    Object.assign(layout.xaxis, time.clock.ticks(time.span, Math.max((width - 80) / 70, 3)), { fixedrange: false });
    if (drawing.y.whole && shapes.every((shape) => shape.y.every((value) => value <= 3))) layout.yaxis.dtick = 1;
  }
  for (const { texts } of shapes.filter((shape) => shape.shape === "Notes")) {
    const room = Math.min(longest(texts) / Math.max(width - longest(layout.yaxis.ticktext ?? []) - 30, 1), 0.7);
    layout.xaxis.range[1] = x.span[0] + (x.span[1] - x.span[0]) / (1 - room);
  }
  if (drawing.colour_bar) {
    data.push(colourBar(drawing.colour_bar, width));
    layout.margin = { l: 4, r: 4, t: 4, b: 76 };
  }
  return { data, layout };
}
