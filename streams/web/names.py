"""Writes the dashboard's copy of `models.names`. Run it as `python -m streams.web.names`."""

import json
from pathlib import Path

from models.names import ALERT_NAMES, AREA_NAMES, CHARGE_NAMES, DISTRIBUTOR_NAMES

PATH = Path(__file__).with_name("static") / "names.js"


def script() -> str:
    """Return the JavaScript module that the dashboard takes its names from."""
    kinds = {kind: name for kind, name in ALERT_NAMES.items() if kind != "test"}
    text = "// Written by `python -m streams.web.names`. Change models/names.py instead.\n"
    tables = (
        ("CHARGE_NAMES", CHARGE_NAMES),
        ("ALERT_NAMES", kinds),
        ("AREA_NAMES", AREA_NAMES),
        ("DISTRIBUTOR_NAMES", DISTRIBUTOR_NAMES),
    )
    for constant, names in tables:
        entries = "".join(f"  {code}: {json.dumps(name)},\n" for code, name in names.items())
        text += f"\nexport const {constant} = {{\n{entries}}};\n"
    return text


if __name__ == "__main__":
    PATH.write_text(script(), encoding="utf-8")
