"use strict";
const {exp, log, sqrt, pow, sin, cos, tanh, atan, floor, abs: fabs} = Math;
const min = (a, b) => a < b ? a : b, max = (a, b) => a > b ? a : b;

// A function from a point to a model's results, given its code and its numbers in base 64.
function model(part, numbers, size) {
  const text = atob(numbers), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const d = new Float64Array(bytes.buffer);
  return x => {
    const y = new Float64Array(size);
    part(x, d, y);
    return y;
  };
}

function start(models) {
  const root = document.querySelector(".profiler"), all = (where, what) => [...where.querySelectorAll(what)];

  const inputs = all(root, "[data-input]").map(card => {
    const {kind, places, choices} = JSON.parse(card.dataset.input);
    const slider = card.querySelector("[type=range]"), box = card.querySelector(".value");
    const first = places[0], last = places.at(-1), margin = kind === "choice" ? 0.5 : 0;
    const input = {
      card, places, place: Number(slider.defaultValue),
      value: place => kind === "choice" ? choices[place][0] : kind === "log" ? 10 ** place : place,
      across: place => 100 * (place - first + margin) / (last - first + 2 * margin),
    };
    slider.oninput = () => {
      input.place = Number(slider.value);
      // The point is exactly the one that is shown. Digits are counted from the input's range.
      if (kind === "log") input.place = Math.log10(box.value = Number((10 ** input.place).toPrecision(4)));
      else if (kind === "choice") box.value = choices[input.place][1];
      else if (kind === "integer") box.value = input.place;
      else {
        const digits = 5 + floor(Math.log10(fabs(input.place) / (last - first) + 1e-3));
        box.value = input.place = Number(input.place.toPrecision(min(max(digits, 4), 17)));
      }
      moved();
    };
    box.onchange = () => {
      const typed = kind === "log" ? Math.log10(box.valueAsNumber) : box.valueAsNumber;
      if (Number.isFinite(typed)) input.place = min(max(kind === "integer" ? Math.round(typed) : typed, first), last);
      slider.value = input.place;
      box.value = Number(input.value(input.place).toPrecision(12));
      moved();
    };
    slider.disabled = box.disabled = false;
    return input;
  });
  const point = () => Float64Array.from(inputs, input => input.value(input.place));

  function draw(svg, across, results) {
    const [bottom, top] = JSON.parse(svg.dataset.range);
    const path = k => results.map((y, i) => `${across[i].toFixed(2)},${(100 * (top - (y[k] ?? y[0])) / (top - bottom)).toFixed(2)}`);
    svg.querySelector(".line").setAttribute("d", `M${path(0).join("L")}`);
    svg.querySelector(".band").setAttribute("d", `M${[...path(1), ...path(2).reverse()].join("L")}Z`);
  }

  // The numbers follow at once, and the curves when the browser has time.
  let waiting = false;
  function moved() {
    for (const readout of all(root, ".readout[data-model]")) {
      const results = models[readout.dataset.model](point());
      all(readout, "output").forEach((output, k) => output.value = Number(results[k].toPrecision(readout.dataset.digits)));
    }
    for (const input of inputs)
      for (const mark of all(input.card, "[data-model] .mark")) mark.setAttribute("d", `M${input.across(input.place)},0V100`);
    if (!waiting) setTimeout(redraw);
    waiting = true;
  }

  function redraw() {
    waiting = false;
    inputs.forEach((input, j) => {
      const x = point();
      for (const svg of all(input.card, "svg[data-model]")) {
        const results = input.places.map(place => {
          x[j] = input.value(place);
          return models[svg.dataset.model](x);
        });
        draw(svg, input.places.map(input.across), results);
      }
    });
    for (const svg of all(root, "svg[data-model][data-grid]"))
      draw(svg, JSON.parse(svg.dataset.grid), Array.from(models[svg.dataset.model](point()), value => [value]));
  }
}
