"""Write the key tables of case-file.md from the keys' declarations. `make docs` runs this."""

import re
from dataclasses import fields
from pathlib import Path

from faultwave.case.tables import SINGLE_TABLES, TABLES
from faultwave.text.files import write_files

HEADER = "| Key | Unit | Default | Meaning and range |\n|---|---|---|---|\n"


def key_table(keys: type) -> str:
    rows = []
    for item in fields(keys):
        key = item.metadata
        cells = f"`{key['name'] or item.name}`", key["unit"], key["default"] or "required", key["meaning"]
        rows.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n")
    return HEADER + "".join(rows)


def with_key_tables(manual: str) -> str:
    """The manual with each table rewritten. A new kind of element gets a section at the end of "The network"."""
    for name, keys in (TABLES | SINGLE_TABLES).items():
        heading = f"### `[{name}]`\n" if name in SINGLE_TABLES else f"### `[{name}.NAME]`\n"
        if heading not in manual:
            summary = (keys.__doc__ or "").partition("\n")[0]
            manual = manual.replace("\n## Events\n", f"\n{heading}\n{summary}\n\n{HEADER}\n## Events\n")
        start = manual.index("\n| Key |", manual.index(heading)) + 1
        manual = manual[:start] + key_table(keys) + re.sub(r"\A(\|.*\n)+", "", manual[start:])
    return manual


if __name__ == "__main__":
    path = Path(__file__).with_name("case-file.md")
    write_files({path: with_key_tables(path.read_text(encoding="utf-8"))})
