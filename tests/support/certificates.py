"""The stored certificates of format 1, and edited copies of them."""

import json
from pathlib import Path

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1"
FORMAT_2 = FORMAT_1.with_name("format2")
STORED = sorted(path.stem for path in FORMAT_1.glob("*.json"))
TIGHT = ["whole", "tuned", "paper", "dynamic", "agreement", "gain"]
"""Those at the limit of what their multipliers prove."""


def stored(name):
    return FORMAT_1 / f"{name}.json"


def edited(folder, name, changes):
    """A copy with new values at dotted paths. A function gets the old value, and ... deletes it."""
    document = json.loads(stored(name).read_text())
    for path, change in changes.items():
        *steps, last = (int(key) if key.isdigit() else key for key in path.split("."))
        holder = document
        for step in steps:
            holder = holder[step]
        if change is ...:
            del holder[last]
        else:
            holder[last] = change(holder[last]) if callable(change) else change
    file = folder / "edited.json"
    file.write_text(json.dumps(document))
    return file


def overclaimed(folder, name):
    """A copy that claims 5% more."""
    if name == "gain":
        return edited(folder, name, {"gain": lambda gain: gain / 1.05})
    return edited(folder, name, {"parameters.h": lambda h: h * 1.05})
