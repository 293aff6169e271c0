// Returns what is wrong with the page, as a list of sentences.
async () => {
  const faults = [];
  const each = (selector, check) => document.querySelectorAll(selector).forEach(check);

  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  // On a busy machine, formulas and charts are still being drawn after that.
  const undrawn = () => document.querySelector(".explorable img, .math:not(:has(mjx-container))");
  for (let tries = 0; tries < 100 && undrawn(); tries++)
    await new Promise((resume) => setTimeout(resume, 100));
  each(".explorable", (figure) => {
    if (!figure.querySelector("input[type=range]")) faults.push("a slider is missing");
  });
  each("details", (folded) => (folded.open = true));

  each(".math", (math) => {
    if (!math.querySelector("mjx-container")) faults.push(`missing math: ${math.textContent}`);
  });
  each("mjx-merror, [data-mjx-error], mjx-container [mathcolor=red]", (error) =>
    faults.push(`red math: ${error.textContent}`));

  const prose = document.querySelector("main").cloneNode(true);
  prose.querySelectorAll("pre, code, script, mjx-container").forEach((e) => e.remove());
  const raw = prose.textContent.match(/.{0,30}(\$|\\[a-zA-Z(\[]|:::|\{\w+:\w+\}|\*\*).{0,30}/);
  if (raw) faults.push(`raw markup: ${raw[0]}`);

  each("main img", (image) => {
    if (!image.naturalWidth) faults.push(`broken image: ${image.src}`);
    if (!image.alt || image.alt.endsWith(".png")) faults.push(`no alt text: ${image.src}`);
  });
  each(".cell_output", (output) => {
    if (output.querySelector(".stderr, .traceback") || /Warning|Traceback/.test(output.textContent))
      faults.push(`stored warning or traceback: ${output.textContent.slice(0, 80)}`);
  });

  // Only a phone may need to scroll an output.
  if (innerWidth > 1000)
    each(".cell_output :is(.output, pre)", (box) => {
      if (box.scrollWidth > box.clientWidth + 1 && !box.querySelector("mjx-container"))
        faults.push(`output cut off: ${box.textContent.replace(/[^]*}|\s+/g, " ").slice(0, 80)}`);
    });

  // The theme lets the article scroll by itself, which would hide a page that is too wide.
  each("html, .bd-article-container", (box) => {
    if (box.scrollWidth > box.clientWidth + 1) faults.push(`scrolls sideways: ${box.scrollWidth}`);
  });
  return faults;
}
