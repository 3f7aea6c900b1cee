// Shows a chart's values under the pointer, and at the replay's cursor.
//
// replay.js sends "cursor" with its place on each axis that it knows, by label. A press on a
// chart sends "seek" back with one such place.
(() => {
  const TIME = "time (s)";
  const tip = document.body.appendChild(document.createElement("div"));
  tip.id = "tip";
  tip.hidden = true;

  const number = (value, digits = 4) => String(Number(value.toPrecision(digits)));
  const warp = (axis, value) => (axis.log ? Math.log(value) : value);

  function place(axis, value) {
    const low = warp(axis, axis.low);
    const share = (warp(axis, value) - low) / (warp(axis, axis.high) - low);
    return axis.start + share * (axis.end - axis.start);
  }

  function valueAt(axis, where) {
    const share = Math.min(Math.max((where - axis.start) / (axis.end - axis.start), 0), 1);
    if (axis.log) return axis.low * (axis.high / axis.low) ** share;
    return axis.low + share * (axis.high - axis.low);
  }

  // The index of the nearest of rising values, or -1 outside the line or in one of its breaks.
  function nearest(values, starts, value, slack) {
    if (!values.length) return -1;
    let low = 0, high = values.length - 1;
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (values[middle] < value) low = middle;
      else high = middle;
    }
    const index = value - values[low] < values[high] - value ? low : high;
    const onLine = values[low] <= value && value <= values[high] && !starts.includes(high);
    return onLine || Math.abs(values[index] - value) <= slack ? index : -1;
  }

  function showTip(event, text) {
    tip.textContent = text;
    tip.hidden = false;
    const fits = event.clientX + tip.offsetWidth + 30 < innerWidth;
    const left = fits ? event.clientX + 14 : event.clientX - 14 - tip.offsetWidth;
    tip.style.left = `${Math.max(left, 0)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)}px`;
  }

  function watchBlocks(chart) {
    chart.onpointermove = (event) => {
      if (event.target.dataset.tip) showTip(event, event.target.dataset.tip);
      else tip.hidden = true;
    };
  }

  function watchLines(chart) {
    const { across, up, series } = JSON.parse(chart.dataset.plot);
    const label = chart.dataset.x;
    const scattered = series.some((each) => each.scattered || each.t);
    const outputs = chart.parentNode.querySelectorAll("figcaption output");
    const decimals = Math.min(Math.max(2 - Math.floor(Math.log10(up.high - up.low)), 0), 6);
    const at = (each, index) => [place(across, each.x[index]), place(up, each.y[index])];

    function add(parent, tag, attributes) {
      const element = parent.appendChild(document.createElementNS(chart.namespaceURI, tag));
      Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
      return element;
    }
    const cursor = add(chart, "g", { class: "cursor" });
    const pointer = add(chart, "g", { class: "pointer" });

    // A rule at x, if there is one, and a dot on each series that has an index.
    function mark(layer, x, indices) {
      layer.replaceChildren();
      if (x !== null && x >= across.low && x <= across.high) {
        add(layer, "path", { d: `M${place(across, x)} ${up.end}V${up.start}` });
      }
      series.forEach((each, k) => {
        if (indices[k] < 0) return;
        const [cx, cy] = at(each, indices[k]);
        add(layer, "circle", { cx, cy, r: 3.5, fill: each.colour });
      });
    }

    function indicesAt(x) {
      const slack = valueAt(across, place(across, x) + 3) - valueAt(across, place(across, x) - 3);
      return series.map((each) => nearest(each.x, each.starts, x, slack));
    }

    function closestPoint(point) {
      let best = { distance: Infinity };
      series.forEach((each, k) => each.x.forEach((_, index) => {
        const [x, y] = at(each, index);
        const distance = Math.hypot(x - point.x, y - point.y);
        if (distance < best.distance) best = { distance, k, index };
      }));
      return series.map((_, k) => (k === best.k ? best.index : -1));
    }

    function read(event) {
      const point = new DOMPoint(event.clientX, event.clientY)
        .matrixTransform(chart.getScreenCTM().inverse());
      const pointed = valueAt(across, point.x);
      const indices = scattered ? closestPoint(point) : indicesAt(pointed);
      const first = indices.findIndex((index) => index >= 0);
      const x = first < 0 ? pointed : series[first].x[indices[first]];
      const t = series[first]?.t?.[indices[first]];
      const lines = series.flatMap((each, k) => indices[k] < 0 ? [] :
        `${each.label || chart.getAttribute("aria-label")}: ${number(each.y[indices[k]])}`);
      if (t !== undefined) lines.push(`${TIME}: ${number(t, 5)}`);
      mark(pointer, scattered ? null : x, indices);
      showTip(event, [`${label}: ${number(x, 5)}`, ...lines].join("\n"));
      if (event.buttons) {
        const detail = t === undefined ? { label, value: x } : { label: TIME, value: t };
        dispatchEvent(new CustomEvent("seek", { detail }));
      }
    }
    chart.onpointermove = chart.onpointerdown = read;
    chart.addEventListener("pointerleave", () => pointer.replaceChildren());

    addEventListener("cursor", ({ detail }) => {
      const timed = series.some((each) => each.t);
      if (!timed && !(label in detail)) return;
      const indices = timed
        ? series.map((each) => nearest(each.t, each.starts, detail[TIME], 0))
        : indicesAt(detail[label]);
      mark(cursor, timed ? null : detail[label], indices);
      series.forEach((each, k) => {
        outputs[k].textContent = indices[k] < 0 ? "–" : each.y[indices[k]].toFixed(decimals);
      });
    });
  }

  for (const chart of document.querySelectorAll(".chart")) {
    (chart.dataset.plot ? watchLines : watchBlocks)(chart);
    chart.addEventListener("pointerleave", () => { tip.hidden = true; });
  }
})();
