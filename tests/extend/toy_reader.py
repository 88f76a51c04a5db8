import json

import gibbsnb as gb


@gb.extend.register
class RigLog(gb.extend.Reader):
    """JSON with a list of cells, each with a name and its spikes in milliseconds."""

    time_unit = "ms"

    def recognises(self, path):
        return path.suffix == ".rig"

    def read(self, path):
        return {cell["name"]: cell["spikes"] for cell in json.loads(path.read_text())["cells"]}
