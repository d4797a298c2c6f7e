"""pandapower's JSON, from tables whose rows are written as "bus=1 p_mw=5"."""

import json

from tests.formats.grids.samples import load_text


def row(text):
    return {name: json.loads(value) for name, value in (pair.split("=") for pair in text.split())}


def as_json(tables):
    def frame(rows):
        rows = [row(text) for text in rows]
        columns = list({name: None for cells in rows for name in cells})
        data = [[cells.get(name) for name in columns] for cells in rows]
        split = {"columns": columns, "index": list(range(len(rows))), "data": data}
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split)}

    fields = {name: frame(rows) for name, rows in tables.items()} | {"sn_mva": 10, "f_hz": 50}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": fields})


def read(folder, tables, costs=None):
    return load_text(folder, as_json(tables), "net.json", costs)
