// The explorer of docs/explorer.md. All numbers come formatted from explorer.py.
(() => {
  const data = JSON.parse(document.getElementById("explorer-data").textContent);

  function fill(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }
  const html = (tag, attributes, ...children) =>
    fill(document.createElement(tag), attributes, children);
  const svg = (tag, attributes, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

  function chart(scenario, width) {
    const [height, left, right, top, bottom] = [250, 58, 10, 10, 42];
    const periods = scenario.forecast.length;
    const most = Math.max(...scenario.forecast, ...scenario.high, ...scenario.run);
    const unit = 10 ** Math.floor(Math.log10(most / 5));
    const step = unit * [1, 2, 5, 10].find((factor) => 5 * unit * factor >= most);
    const ceiling = step * Math.ceil(most / step);
    const x = (period) => left + ((width - left - right) * (period - 1)) / (periods - 1);
    const y = (units) => height - bottom - ((height - top - bottom) * units) / ceiling;
    const points = (values) => values.map((value, i) => `${x(i + 1)},${y(value)}`);
    const text = (words, attributes) => svg("text", { "text-anchor": "middle", ...attributes }, words);

    const parts = [];
    for (let units = 0; units <= ceiling; units += step) {
      parts.push(svg("line", { class: "grid", x1: left, x2: x(periods), y1: y(units), y2: y(units) }));
      parts.push(text(units.toLocaleString("en"), { x: left - 5, y: y(units) + 4, "text-anchor": "end" }));
    }
    for (let period = 5; period <= periods; period += 5) {
      parts.push(text(period, { x: x(period), y: y(0) + 17 }));
    }
    return svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Forecast and demand" },
      ...parts,
      svg("polygon", { class: "band", points: [...points(scenario.high), ...points(scenario.low).reverse()] }),
      svg("polyline", { class: "run", points: points(scenario.run) }),
      svg("polyline", { class: "forecast", points: points(scenario.forecast) }),
      text("period", { x: x((periods + 1) / 2), y: height - 5 }),
      text("units", { transform: `translate(12 ${y(ceiling / 2)}) rotate(-90)` }),
    );
  }

  function table(rows) {
    const cell = (row, column) => {
      const values = [0, ...rows.map((other) => other[column][0])];
      const [least, most] = [Math.min(...values), Math.max(...values)];
      const percent = (value) => (100 * (value - least)) / (most - least || 1);
      const ends = [percent(0), percent(row[column][0])];
      const style = `margin-left: ${Math.min(...ends)}%; width: ${Math.abs(ends[1] - ends[0])}%;
        background: ${data.colours[row[0]]}`;
      return html("td", {}, row[column][1], html("div", { class: "bar", style }));
    };
    const headings = ["Policy", "Saving in total (AT), %", "Saving per run (AR), %", "Gap, %"];
    const name = (policy) => [
      ...policy.split(/(?=\()/).flatMap((piece) => [piece, html("wbr", {})]),
      data.ours.includes(policy) ? "*" : "",
    ];
    const line = (row) =>
      html("tr", {}, html("th", { scope: "row" }, ...name(row[0])), ...[1, 2, 3].map((i) => cell(row, i)));
    return html(
      "table",
      {},
      html("thead", {}, html("tr", {}, ...headings.map((words) => html("th", {}, words)))),
      html("tbody", {}, ...rows.map(line)),
    );
  }

  const scenario = html("select", { id: "scenario" });
  const groups = {};
  for (const [name, { group }] of Object.entries(data.scenarios)) {
    groups[group] ??= scenario.appendChild(html("optgroup", { label: group }));
    groups[group].append(new Option(name));
  }
  const leadTimes = Object.keys(Object.values(data.scenarios)[0].policies);
  const leadTime = html("select", { id: "lead-time" }, ...leadTimes.map((L) => new Option(L)));
  if ("crash" in data.scenarios) scenario.value = "crash";
  leadTime.value = leadTimes.at(-1);

  const view = html("div", { class: "view" });
  function show() {
    const chosen = data.scenarios[scenario.value];
    const caution = ["fitted", "guessed"].includes(chosen.standing)
      ? ` The thesis does not fully define this scenario, and ours is ${chosen.standing}.`
      : "";
    view.replaceChildren(
      html("p", { "aria-live": "polite" }, `${chosen.group}: ${chosen.description}.${caution}`),
      chart(chosen, view.clientWidth || 600),
      html(
        "p",
        { class: "note" },
        html("span", { class: "key forecast" }, "the first forecast"),
        html("span", { class: "key run" }, "demand in the first run"),
        html("span", { class: "key band" }, `the middle 80% of ${data.bandRuns.toLocaleString("en")} runs`),
      ),
      data.few ? html("p", {}, html("strong", {}, "With so few runs, even the errors are unreliable.")) : "",
      table(chosen.policies[leadTime.value]),
      html(
        "p",
        { class: "note" },
        `Cheapest first. Simulated: ${data.runs.toLocaleString("en")} runs with seed ${data.seed}, ` +
          "± one standard error. * Ours, not the thesis's.",
      ),
    );
  }

  const controls = html(
    "div",
    { class: "controls" },
    html("label", {}, "Scenario", scenario),
    html("label", {}, "Lead time", leadTime),
  );
  document.getElementById("explorer").replaceChildren(controls, view);
  controls.addEventListener("change", show);
  window.addEventListener("resize", show);
  show();
})();
