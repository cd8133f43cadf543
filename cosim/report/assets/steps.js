// The view of one step: the tables of cosim/report/step_view.py, with the values of the step that is chosen.
"use strict";

(async () => {
  const { tables, every, blob, clock: fields, ...places } = DATA.steps;
  const clock = new Clock(fields), numbers = await unpack(blob), MOST_ROWS = 12;
  const [kept, faulty] = [places.kept, places.faulty].map((place) => numbers.subarray(...place));
  const [time, slider] = document.querySelectorAll("#stepper input");
  const [earlier, later] = document.querySelectorAll("#stepper button");
  const placeOf = (step) => Math.max(kept.findLastIndex((one) => one <= step), 0);

  function written(value, texts, decimals) {
    if (!Number.isFinite(value)) return "";
    if (texts.length) return texts[value];
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
    return (decimals === null ? figures(value) : value.toLocaleString("en", digits)).replace("-", "−");
  }

  function rowOf({ label, colour, cells, values }, { bars, decimals }, largest) {
    const chip = Object.assign(element("i"), { className: "chip" });
    chip.style.background = colour;
    const made = element("tr", element("td", ...(colour ? [chip] : []), label));
    if (bars) {
      const bar = element("i"), width = (50 * Math.abs(values[0])) / largest;
      Object.assign(bar.style, { background: colour, width: `${width}%`, marginLeft: `${values[0] < 0 ? 50 - width : 50}%` });
      made.append(Object.assign(element("td", bar), { className: "bar" }));
    }
    for (const [at, cell] of cells.entries()) {
      const text = cell ? written(values[at], cell[1], decimals) : "";
      made.append(Object.assign(element("td", text), { className: cell?.[1].length ? "" : "n" }));
    }
    return made;
  }

  // The largest rows are shown, and a button brings the others.
  function tableOf(table, place) {
    const valuesOf = (row) => row.cells.map((cell) => (cell ? numbers[cell[0][0] + place] : NaN));
    const rows = table.rows.map((row) => ({ ...row, values: valuesOf(row) })).filter((row) => row.values.some(Number.isFinite));
    if (!rows.length) return [];
    const size = (row) => Math.abs(row.values[0]) || 0, largest = Math.max(...rows.map(size)) || 1;
    const ranked = rows.filter((row) => !table.bars || size(row) > 1e-6).sort((a, b) => size(b) - size(a));
    const shown = new Set(rows.length > MOST_ROWS + 2 ? ranked.slice(0, MOST_ROWS) : rows);
    if (table.bars) rows.sort((a, b) => b.values[0] - a.values[0]);
    const heads = table.head.map((text, at) => Object.assign(element("th", text), { className: rows[0].cells[at]?.[1].length ? "" : "n" }));
    const title = Object.assign(element("th", table.title), { colSpan: table.bars ? 2 : 1 });
    while (heads.length && !heads[0].textContent) title.colSpan += heads.splice(0, 1).length;
    const lines = rows.map((row) => Object.assign(rowOf(row, table, largest), { hidden: !shown.has(row) }));
    const made = element("div", element("table", element("thead", element("tr", title, ...heads)), ...lines));
    made.className = `scroll ${table.group}`;
    if (shown.size < rows.length) {
      const more = made.appendChild(element("button", `Show ${rows.length - shown.size} more`));
      more.onclick = () => [more, ...lines].forEach((one) => (one.hidden = one === more));
    }
    return [made];
  }

  function show(place) {
    slider.value = place;
    const step = kept[(place = slider.valueAsNumber)], [from, to] = [step, step + 1].map((at) => clock.label(at));
    if (document.activeElement !== time) time.value = from;
    document.getElementById("step-title").textContent = `${from} to ${to.slice(0, 10) === from.slice(0, 10) ? to.slice(11) : to}`;
    document.getElementById("step-tables").replaceChildren(...tables.flatMap((table) => tableOf(table, place)));
    return step;
  }

  const choose = (place) => history.replaceState(null, "", `#step-${show(place)}`);
  const follow = (hash) => /^#step-\d+$/.test(hash) && show(placeOf(Number(hash.slice(6))));

  const strip = document.querySelector("#stepper canvas"), pen = strip.getContext("2d");
  strip.width = Math.min(kept.length, 400);
  pen.fillStyle = "#cc3311";
  faulty.forEach((is, place) => is && pen.fillRect(Math.floor((place * strip.width) / kept.length), 0, 1, 1));
  if (every > 1) {
    const text = ` This run is too large for one page, which holds one step in ${every} and those that it links to. steps.csv has them all.`;
    document.getElementById("step-caption").append(text);
  }
  slider.max = kept.length - 1;
  slider.oninput = () => choose(slider.valueAsNumber);
  earlier.onclick = () => choose(slider.valueAsNumber - 1);
  later.onclick = () => choose(slider.valueAsNumber + 1);
  // Typing passes through times outside the run, which must not replace what is being typed.
  time.onchange = () => {
    const [position] = clock.positions(time.valueAsNumber / 1000);
    if (position >= 0 && position < clock.steps) choose(placeOf(position));
  };
  addEventListener("hashchange", () => follow(location.hash));
  // A chart tells the time of the step that was clicked, in seconds.
  addEventListener("steppicked", ({ detail }) => {
    const step = show(placeOf((detail - clock.start) / clock.step));
    Object.assign(document.getElementById("picked"), { hidden: false, href: `#step-${step}`, textContent: `See ${clock.label(step)}` });
  });
  follow(document.querySelector(".jumps a").hash);
  follow(location.hash);
})();
