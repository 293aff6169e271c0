// Returns what is wrong with the open notebook, as a list of sentences.
async () => {
  const faults = [];
  const notebook = window.panel.content;
  const frame = () => new Promise(requestAnimationFrame);
  const until = async (ready) => {
    for (const end = Date.now() + 20000; Date.now() < end; await frame()) if (ready()) return true;
    return false;
  };
  const count = (text, pattern) => (text.match(pattern) ?? []).length;
  const shown = (element) => element?.checkVisibility() && element.offsetHeight > 0;

  const checkProse = (cell, source, fault) => {
    const all = (selector) => [...cell.node.querySelectorAll(`.myst :is(${selector})`)];
    if (all("details[open]").length) fault("a solution starts unfolded");
    if (count(source, /^:+\{admonition\} Solution/gm) > all("details").length)
      fault("a solution is not folded");

    const boxes = count(source, /^:+\{/gm) || (cell.model.getMetadata("claim") ? 1 : 0);
    if (all(".myst-admonition, .myst-proof, .myst-exercise").length < boxes) fault("a box is missing");

    const prose = cell.node.querySelector(".myst").cloneNode(true);
    prose.querySelectorAll("pre, code, .katex").forEach((e) => e.remove());
    const text = prose.textContent;
    const unknown = text.match(/.{0,30}Unknown (Directive|Role).{0,30}/i);
    if (unknown) fault(`unknown markup: ${unknown[0]}`);
    // A role that JupyterLab does not know shows as its bare argument.
    const role = source.match(/\{(?!eval\}|eq\}|prf:ref\}|cite:)[a-z:]+\}`.*?`/);
    if (role) fault(`unknown markup: ${role[0]}`);
    const raw = text.match(/.{0,30}(\$|\\[a-zA-Z(\[]|:::|\{[\w:-]+\}|\*\*|\]\().{0,30}/);
    if (raw) fault(`raw markup: ${raw[0]}`);
    for (const error of all("[title*=rror], [title*='Not Found' i], .text-yellow-600, .text-red-500, .katex-error"))
      fault(`unresolved or broken: ${error.title} ${error.textContent}`);

    const stored = cell.model.getMetadata("user_expressions") ?? [];
    for (const [, name] of source.matchAll(/\{eval\}`([^`]*)`/g)) {
      const value = stored.find((e) => e.expression === name)?.result.data?.["text/plain"];
      if (!value || !text.includes(value.slice(1, -1))) fault(`missing number: ${name}`);
    }
    for (const [, label] of source.matchAll(/\{prf:ref\}`([^`]*)`/g))
      if (!all(`a[href$="#${label}"]`).length) fault(`unresolved reference: ${label}`);
  };

  const NOTICE = /bsdlib is compiling\..*?only\./g;
  const checkCode = async (cell, next, fault) => {
    const outputs = cell.model.outputs.toJSON();
    // With an empty cache, a reader is rightly told of compiling.
    const warns = (o) => o.name === "stderr" && String(o.text).replace(NOTICE, "").trim();
    if (outputs.some((o) => o.output_type === "error" || warns(o)))
      fault("a warning or a traceback");
    if (cell.model.getMetadata("tags")?.includes("solution") || cell.outputHidden) {
      if (shown(cell.node.querySelector(".cm-editor"))) fault("a solution starts unfolded");
    } else if (outputs.some((o) => o.data?.["image/png"])) {
      const picture = () => cell.node.querySelector(".jp-OutputArea :is(img, canvas, svg.marks)");
      if (!(await until(() => shown(picture())))) fault("a figure is not drawn");
      if (!/^\*\*Figure\.\*\* \S/.test(next?.model.sharedModel.getSource()))
        fault("a figure has no caption");
    }
  };

  // JupyterLab may draw only the cells in view, so bring each into view.
  for (const [index, cell] of notebook.widgets.entries()) {
    const fault = (what) => faults.push(`cell ${index + 1}: ${what}`);
    await notebook.scrollToItem(index, "start");
    await cell.ready;
    if (cell.model.type === "code") await checkCode(cell, notebook.widgets[index + 1], fault);
    else if (await until(() => cell.node.querySelector(".myst")?.textContent))
      checkProse(cell, cell.model.sharedModel.getSource(), fault);
    else fault("not rendered as MyST");
  }
  return faults;
}
