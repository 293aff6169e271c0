// What the theme lacks: figures that enlarge, a cue on what scrolls, and help for the search.
const WIDE = "pre, .output, .pst-scrollable-table-container, span.math, div.math mjx-container";

function makeEnlargeable(image) {
  const button = Object.assign(document.createElement("button"), {
    className: "enlarge",
    title: "Enlarge the figure",
  });
  image.replaceWith(button);
  button.append(image);
  button.onclick = () => {
    const view = Object.assign(document.createElement("dialog"), {
      className: "enlarged",
      innerHTML: "<button>Close</button>",
      onclick: () => view.close(),
      onclose: () => view.remove(),
    });
    view.append(image.cloneNode());
    document.body.appendChild(view).showModal();
  };
}

function markIfItScrolls(boxes) {
  // The cue itself changes how a box is measured, and could flicker on and off.
  boxes.forEach((box) => box.classList.remove("scrolls"));
  const tooWide = boxes.map((box) => box.scrollWidth > box.clientWidth + 1);
  boxes.forEach((box, index) => box.classList.toggle("scrolls", tooWide[index]));
}

function cueScrolling(boxes) {
  markIfItScrolls(boxes);
  // A box changes its size when it is unfolded, and when the phone is turned.
  const observer = new ResizeObserver(() => requestAnimationFrame(() => markIfItScrolls(boxes)));
  boxes.forEach((box) => observer.observe(box));
}

// Sphinx would rank a heading that has the whole query below one with a single word of it.
function rankPhrasesFirst(query) {
  Scorer.score = ([, title, , , score]) =>
    title.toLowerCase().includes(query.trim().toLowerCase()) ? score + Scorer.title : score;
}

// Sphinx highlights only where its search is not loaded, and the theme loads it everywhere.
function showMatches() {
  SphinxHighlight.highlightSearchWords();
  if (location.hash) return;
  setTimeout(() => {
    const matches = [...document.querySelectorAll("article .highlighted")];
    matches.find((match) => match.checkVisibility())?.scrollIntoView({ block: "center" });
  }, 20); // Sphinx marks them after 10 ms.
}

const searchQuery = new URLSearchParams(location.search).get("q");

document.addEventListener("DOMContentLoaded", () => {
  if (searchQuery) rankPhrasesFirst(searchQuery);
  document.querySelectorAll("article figure img").forEach(makeEnlargeable);
});

addEventListener("load", async () => {
  // Formulas have no width before this, and a highlight would break their source.
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  cueScrolling([...document.querySelectorAll(`article :is(${WIDE})`)]);
  if (!searchQuery) showMatches();
});
