// Draw the charts of the open tab, nearest first, and keep those over time on one span.
"use strict";

(async () => {
  const { charts, blobs, mostPoints, starts, clock: fields } = DATA;
  const clock = fields && new Clock(fields);
  const tip = document.getElementById("tip"), whole = document.getElementById("whole");
  const panels = [...document.querySelectorAll("figure")].map((figure, place) => ({
    figure, plot: figure.querySelector(".plot"), chart: charts[place], hidden: new Set(),
  }));
  const timed = panels.filter((panel) => panel.chart.levels);
  const windowed = timed.filter((panel) => panel.chart.windows), slider = document.querySelector("#picker input");
  const stale = new Set(panels), visible = () => [...stale].filter(({ plot }) => plot.clientWidth);
  let span = clock && [0, clock.steps], drawing = false;

  // The finest resolution that is not too many points, and which of its steps are in view.
  function inView({ levels }) {
    const level = levels.findLast((one) => (span[1] - span[0]) / one.factor <= mostPoints) ?? levels[0];
    const { first, last, factor } = level, count = Math.ceil((last - first) / factor - 1e-6);
    const from = Math.min(Math.max(Math.floor((span[0] - first) / factor), 0), count - 1);
    const to = Math.max(Math.min(Math.ceil((span[1] - first) / factor), count), from + 1);
    return { drawing: level, time: { clock, span, from, to, edge: (index) => Math.min(first + index * factor, last) } };
  }

  // The picked row of each array, with the clock moved to its start.
  function pickedWindow({ levels: [level] }) {
    const place = slider.valueAsNumber, first = starts[place];
    const row = (all) => all.subarray((place * all.length) / starts.length, ((place + 1) * all.length) / starts.length);
    const [shapes, legend] = [level.shapes, level.legend].map((items) => items.map((item) => ({ ...item, y: row(item.y) })));
    const to = Math.max(1, ...legend.map((key) => key.y.findLastIndex(Number.isFinite) + key.held));
    return { drawing: { ...level, first, shapes, legend }, time: { clock, span: [first, first + to], from: 0, to, edge: (index) => first + index } };
  }

  const shown = (chart) => (chart.windows ? pickedWindow(chart) : chart.levels ? inView(chart) : { drawing: chart });

  function pick(place) {
    slider.value = place;
    document.querySelector("#picker output").textContent = `Made at ${clock.label(starts[slider.value])}`;
    refresh(windowed);
  }

  function describe({ chart, hidden }, width) {
    const { drawing, time } = shown(chart);
    const { data, layout } = plotOf(drawing, { width, hidden, time });
    if (chart.windows) layout.xaxis.fixedrange = true;
    const font = { family: "Helvetica, Arial, sans-serif", size: 12, color: INK };
    const hoverlabel = { bgcolor: "#fff", bordercolor: "#bbb", font };
    return { title: drawing.title, legend: drawing.legend, data, layout: { width, font, hoverlabel, showlegend: false, ...layout } };
  }

  function chip({ sample, colour, broken, bold, letter }) {
    if (sample === "box") return element("b", letter || "\u2002");
    const made = element("i"), stripes = `repeating-linear-gradient(135deg, ${colour} 0 3px, #fff 3px 4px)`;
    made.className = `chip ${sample}${bold ? " bold" : ""}`;
    if (sample === "fill") made.style.background = broken ? stripes : colour;
    else Object.assign(made.style, { color: colour, borderTopStyle: broken ? "dashed" : "solid" });
    return made;
  }

  function legendEntry(panel, entry) {
    const made = element(panel.chart.levels ? "button" : "span", chip(entry), entry.name);
    if (panel.chart.levels) {
      made.setAttribute("aria-pressed", !panel.hidden.has(entry.name));
      made.onclick = () => {
        if (!panel.hidden.delete(entry.name)) panel.hidden.add(entry.name);
        refresh([panel]);
      };
    }
    return made;
  }

  async function draw(panel) {
    const { figure, plot } = panel, first = !plot.data;
    // The library is large, so the page starts it only for its first chart.
    if (!window.Plotly) document.head.append(element("script", document.getElementById("plotly").textContent));
    const { title, legend, data, layout } = describe(panel, plot.clientWidth);
    figure.querySelector("h3").textContent = title;
    figure.querySelector(".legend").replaceChildren(...legend.map((entry) => legendEntry(panel, entry)));
    plot.style.height = `${layout.height}px`;
    const doubleClick = panel.chart.levels ? false : "autosize";
    await Plotly.react(plot, data, layout, { displayModeBar: false, showTips: false, typesetMath: false, doubleClick });
    if (first && panel.chart.levels && !panel.chart.windows) {
      plot.on("plotly_relayout", () => zoom(plot.layout.xaxis.range));
      plot.on("plotly_doubleclick", () => whole.click());
    }
  }

  async function refresh(some) {
    some.forEach((panel) => stale.add(panel));
    if (drawing) return;
    drawing = true;
    document.body.setAttribute("aria-busy", true);
    const distance = (panel) => Math.abs(panel.figure.getBoundingClientRect().top - innerHeight / 3);
    while (visible().length) {
      const nearest = visible().reduce((a, b) => (distance(b) < distance(a) ? b : a));
      stale.delete(nearest);
      await draw(nearest).catch(console.error);
      await new Promise((resolve) => setTimeout(resolve));
    }
    drawing = false;
    document.body.setAttribute("aria-busy", false);
  }

  function zoom([from, to]) {
    const first = Math.min(Math.max(Math.floor(from), 0), clock.steps - 1);
    span = [first, Math.min(Math.max(Math.ceil(to), first + 1), clock.steps)];
    whole.hidden = span[1] - span[0] === clock.steps;
    refresh(timed.filter((panel) => !panel.chart.windows));
  }

  // How far along its time axis the pointer is, if it is on the plot.
  function shareAt(plot, event) {
    const box = plot.querySelector(".nsewdrag")?.getBoundingClientRect();
    const share = box && (event.clientX - box.left) / box.width;
    return share >= 0 && share < 1 ? share : null;
  }

  // Plotly would show the nearest point; a reader wants the step under the pointer.
  function showStep({ plot, chart }, event) {
    const share = shareAt(plot, event);
    if ((tip.hidden = share === null || event.buttons > 0)) return;
    const { drawing: { first, factor, legend }, time } = shown(chart);
    const index = Math.floor((time.span[0] + share * (time.span[1] - time.span[0]) - first) / factor);
    if ((tip.hidden = index < time.from || index >= time.to)) return;
    const [from, to] = [index, index + 1].map((at) => clock.label(time.edge(at)));
    const rows = legend.flatMap((key) => {
      const [high, low] = [key.y[key.held ? index : index + 1], key.low?.[index]];
      const parts = key.ranged ? [...new Set([low, high])] : [high, low].filter((value) => Math.abs(value) > 1e-7);
      const text = parts.filter(Number.isFinite).map(figures).join(key.ranged ? " to " : ", ");
      return text ? [element("div", element("span", chip(key), key.name), `${text} ${chart.unit}${key.held ? "" : " at the end"}`)] : [];
    });
    tip.replaceChildren(element("strong", `${from} to ${to.slice(0, 10) === from.slice(0, 10) ? to.slice(11) : to}`), ...rows);
    const right = event.clientX + 16 + tip.offsetWidth < innerWidth;
    tip.style.left = `${Math.max(right ? event.clientX + 16 : event.clientX - 16 - tip.offsetWidth, 0)}px`;
    tip.style.top = `${Math.max(Math.min(event.clientY - 20, innerHeight - tip.offsetHeight - 4), 0)}px`;
  }

  // A saved image needs its legend inside it.
  function save(panel, format) {
    const width = 900, { title, legend, data, layout } = describe(panel, width - 200);
    const keys = legend.filter((entry) => entry.letter || entry.sample === "ring").map((entry) => ({
      x: [null], y: [null], mode: "markers", name: plain(`${entry.letter} ${shortened(entry.name, 48)}`),
      marker: { symbol: "circle-open", color: entry.letter ? "#fff" : entry.colour },
    }));
    const unlisted = new Set(legend.map((entry) => plain(entry.name)));
    const traces = [...data, ...keys].map((trace) => ({ ...trace, showlegend: keys.includes(trace) || unlisted.delete(trace.name) }));
    const height = Math.max(layout.height, 20 * legend.length + 40);
    const image = { data: traces, layout: { ...layout, showlegend: legend.length > 0, legend: { traceorder: "normal" } } };
    const filename = title.replace(/[^\p{L}\p{N}]+/gu, "_").toLowerCase();
    Plotly.downloadImage(image, { format, filename, width, height, scale: format === "png" ? 3 : 1 });
  }

  for (const [depth, blob] of blobs.entries()) {
    const numbers = await unpack(blob);
    for (const level of timed.flatMap((panel) => panel.chart.levels[depth] ?? [])) {
      for (const item of [...level.shapes, ...level.legend]) {
        for (const key of ["y", "low"]) item[key] &&= numbers.subarray(...item[key]);
      }
    }
  }
  for (const panel of panels) {
    for (const button of panel.figure.querySelectorAll(".tools button")) {
      button.onclick = () => save(panel, button.textContent.toLowerCase());
    }
  }
  for (const panel of timed) {
    panel.plot.onpointermove = (event) => showStep(panel, event);
    panel.plot.onpointerleave = () => (tip.hidden = true);
    panel.plot.onclick = (event) => {
      const share = shareAt(panel.plot, event), position = span[0] + share * (span[1] - span[0]);
      if (share === null || panel.chart.windows) return;
      dispatchEvent(new CustomEvent("steppicked", { detail: clock.start + position * clock.step }));
      if (slider) pick(starts.findLastIndex((start) => start <= position));
    };
  }
  if (slider) {
    const [earlier, later] = document.querySelectorAll("#picker button");
    slider.max = starts.length - 1;
    slider.oninput = () => pick(slider.valueAsNumber);
    earlier.onclick = () => pick(slider.valueAsNumber - 1);
    later.onclick = () => pick(slider.valueAsNumber + 1);
    pick(0);
  }
  whole.onclick = () => zoom([0, clock.steps]);
  const fit = () => refresh(panels.filter(({ plot }) => plot.clientWidth && plot.layout?.width !== plot.clientWidth));
  addEventListener("tabshown", fit);
  new ResizeObserver(fit).observe(document.body);
})();
