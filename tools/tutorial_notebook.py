"""Writes docs/tutorial.ipynb from docs/tutorial.md: `python tools/tutorial_notebook.py`. A test fails if it is stale.

Each `python` block becomes a code cell, and the text between them Markdown cells. The notebook leaves out a paragraph
that follows `<!-- page only -->`, and everything after `<!-- page only from here -->`.
"""

import json
import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")
CODE: dict[str, object] = {"cell_type": "code", "execution_count": None, "outputs": []}
MARKDOWN: dict[str, object] = {"cell_type": "markdown"}
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def notebook() -> str:
    text = PAGE.read_text(encoding="utf-8").partition("<!-- page only from here -->")[0]
    text = re.sub(r"<!-- page only -->\n(?:.+\n)+\n", "", text)
    cells = []
    for number, part in enumerate(re.split(r"^```python\n(.*?)^```$", text, flags=re.MULTILINE | re.DOTALL)):
        kind = CODE if number % 2 else MARKDOWN
        if source := part.strip().splitlines(keepends=True):
            cells.append({**kind, "id": f"cell-{number}", "metadata": {}, "source": source})
    whole = {"cells": cells, "metadata": METADATA, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook(), encoding="utf-8")
