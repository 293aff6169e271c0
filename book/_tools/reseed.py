"""Run the chapters with other values of SEED, and list the assertions that fail.

Outputs are not compared, since they belong to the stored seed.
"""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import notebooks
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from text import Code, chapters, read_text


def reseeded(chapter: str, offset: int) -> NotebookNode | None:
    """Its notebook with SEED raised by `offset`, or None if it sets no SEED."""
    notebook = notebooks.without_outputs(read_text(chapter))
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type == "code" and "SEED" in Code(cell.source, {}).bound_names:
            notebook.cells.insert(index + 1, new_code_cell(f"SEED += {offset}"))
            return notebook
    return None


def failures(chapter: str, offset: int) -> int:
    notebook = reseeded(chapter, offset)
    if notebook is None:
        print(f"{chapter}: has no SEED", flush=True)
        return 0
    notebooks.run(notebook, allow_errors=True)
    outputs = (out for cell in notebooks.code_cells(notebook) for out in cell.outputs)
    errors = [out for out in outputs if out.output_type == "error"]
    report = [f"{chapter}, SEED + {offset}: {len(errors)} cells failed"]
    report += ["\n".join(error.traceback) for error in errors]
    print("\n".join(report), flush=True)
    return len(errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapters", nargs="*", type=Path, help="names; default: all")
    parser.add_argument("--offsets", nargs="+", type=int, required=True)
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4))
    arguments = parser.parse_args()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        runs = [
            pool.submit(failures, path.stem, offset)
            for offset in arguments.offsets
            for path in arguments.chapters or chapters()
        ]
    sys.exit(any(run.result() for run in runs))


if __name__ == "__main__":
    main()
