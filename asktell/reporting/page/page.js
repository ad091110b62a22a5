// Draws the charts, and shows an evaluation's card. Users' text goes in as textContent alone.
"use strict";

const { figures, names, cards } = JSON.parse(document.getElementById("data").textContent);
const card = document.getElementById("card");
const config = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  // Listed, so that no button of plotly's sends the data anywhere.
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]],
};
const GAP = 14; // pixels between the pointer and the card

function append(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function show({ points, event }, keep) {
  const shown = cards[points[0].customdata];
  if (!shown || (card.classList.contains("kept") && !keep)) return;
  card.replaceChildren();
  append(card, "strong", shown.title);
  const table = append(card, "table");
  shown.values.forEach((value, index) => {
    if (!value) return;
    const row = append(table, "tr");
    append(row, "td", names[index]);
    append(row, "td", value);
  });
  for (const text of [shown.note, shown.folder]) if (text) append(card, "p", text);
  card.classList.toggle("kept", keep);
  card.hidden = false;
  card.style.left = card.style.top = "0";
  const { clientWidth, clientHeight } = document.documentElement;
  card.style.left = beside(event.clientX, card.offsetWidth, clientWidth);
  card.style.top = beside(event.clientY, card.offsetHeight, clientHeight);
}

function beside(pointer, size, room) {
  const fits = pointer + GAP + size < room;
  return `${Math.max(8, fits ? pointer + GAP : pointer - GAP - size)}px`;
}

function hide() {
  card.hidden = true;
  card.classList.remove("kept");
}

async function draw() {
  for (const [index, chart] of document.querySelectorAll(".chart").entries()) {
    const { data, layout } = figures[index];
    // On a touch screen a drag must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    await Plotly.newPlot(chart, data, layout, config);
    chart.on("plotly_hover", (what) => show(what, false));
    chart.on("plotly_click", (what) => show(what, true));
    chart.on("plotly_unhover", () => card.classList.contains("kept") || hide());
    await new Promise((resolve) => setTimeout(resolve)); // lets the text be read meanwhile
  }
  document.body.classList.add("drawn");
}

document.addEventListener("pointerdown", ({ target }) => card.contains(target) || hide());
document.addEventListener("keydown", ({ key }) => key === "Escape" && hide());
draw();
