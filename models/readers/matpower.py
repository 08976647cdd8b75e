"""MATPOWER's tables, whether they come from a .m file, a .mat file or a PYPOWER dictionary."""

import re

import numpy as np

from psigrid.models.readers.draft import BranchRow, BusRow, Draft, GeneratorRow
from psigrid.models.readers.source import Source


def read_matpower(text: str, source: Source, name: str) -> Draft:
    text = re.sub(r"%.*", "", text)

    def table(key: str) -> list[list[float]]:
        body = re.findall(rf"mpc\.{key}\s*=\s*\[([^\]]*)\]", text)[0]
        return [[float(x) for x in row.split()] for row in re.split(r"[;\n]", body) if row.strip()]

    if re.search(r"mpc\.\w+\(", text):
        raise source.error(None, "statements after the tables are not read yet.")
    base = float(re.findall(r"baseMVA\s*=\s*([\d.]+);", text)[0])
    draft = Draft(source, name, base)
    bus, gen, branch = table("bus"), table("gen"), table("branch")
    draft.buses = [BusRow(None, int(r[0]), r[2] / base, r[1] == 3, r[1] != 4) for r in bus]
    draft.generators = [GeneratorRow(None, n, int(r[0]), r[1] / base, r[7] > 0) for n, r in enumerate(gen, 1)]
    draft.branches = [
        BranchRow(None, int(r[0]), int(r[1]), r[3], r[5] / base or None, r[10] != 0) for r in branch
    ]
    b = np.array(branch)
    draft.leave_out(
        {
            "resistance": b[:, 2].any(),
            "line charging": b[:, 4].any(),
            "shunts": np.array(bus)[:, 4:6].any(),
            "taps": ((b[:, 8] != 0) & (b[:, 8] != 1)).any(),
            "phase shifts": b[:, 9].any(),
        }
    )
    return draft
