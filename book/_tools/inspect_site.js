// Returns what is wrong with the page, as a list of sentences.
async () => {
  const faults = [];
  const each = (selector, check) => document.querySelectorAll(selector).forEach(check);
  const opening = (part) => part.innerText.trim().split(/\s+/, 12).join(" ");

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
  each(".toggle-hidden", (folded) => folded.classList.remove("toggle-hidden"));
  // What has just been unfolded gets its cue within two frames.
  for (let frames = 0; frames < 3; frames++) await new Promise(requestAnimationFrame);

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

  each(".cell_output table", (table) => {
    if (/\s(<NA>|NaN|NaT)(\s|$)/i.test(table.innerText))
      faults.push(`raw missing value: ${opening(table)}`);
  });

  each("article *", (box) => {
    if (box.matches("mjx-container *") || getComputedStyle(box).overflowX === "visible") return;
    const excess = box.scrollWidth - box.clientWidth;
    if (excess <= 1) return;
    const report = (fault, part) => faults.push(`${fault} by ${excess} px: ${opening(part)}`);
    const statement = box.closest(".proof:not(#proof), .claim");
    if (statement) report("statement wider than its box", statement);
    // Only a phone may need to scroll code, an output or a table.
    else if (innerWidth > 1000 && !box.closest(".math") && !box.querySelector(".math"))
      report("cut off on a desktop", box);
    if (!getComputedStyle(box, "::before").content.includes("scroll")) report("no cue, too wide", box);
  });

  // The theme lets the article scroll by itself, which would hide a page that is too wide.
  each("html, .bd-article-container", (box) => {
    if (box.scrollWidth > box.clientWidth + 1) faults.push(`scrolls sideways: ${box.scrollWidth}`);
  });
  return faults;
}
