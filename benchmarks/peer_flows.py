"""pandapower as a peer: AC and DC flows, in MW by branch, and AC contingency analysis.

ANDES reads the files, since pandapower reads no .raw. Nothing here imports psigrid.
"""

import logging
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import andes
import numpy as np
import pandapower
from andes.io.matpower import m2mpc, system2mpc
from pandapower.converter.pypower import from_ppc

# Columns of MATPOWER's tables.
LOAD, REACTIVE_LOAD, CONDUCTANCE, KILOVOLTS = 2, 3, 4, 9
OUTPUT, RUNNING = 1, 7
RESISTANCE, RATING, IN_SERVICE = 2, 5, 10

_FIRST_END = {"line": "p_from_mw", "impedance": "p_from_mw", "trafo": "p_hv_mw"}
_SECOND_END = {"line": "p_to_mw", "impedance": "p_to_mw", "trafo": "p_lv_mw"}

logging.getLogger("pandapower").setLevel(logging.ERROR)
warnings.filterwarnings("ignore", module="pandapower")


def read(path: Path) -> dict[str, Any]:
    """MATPOWER's tables, with only what is in service."""
    andes.config_logger(stream_level=50)
    if path.suffix == ".m":
        case = m2mpc(str(path))
    else:
        system = andes.load(str(path), no_output=True, default_config=True)
        case = system2mpc(system)
        # That export keeps only one of the loads on a bus, so they are summed here.
        loads = system.PQ
        for row in case["bus"]:
            here = (np.array(loads.bus.v) == row[0]) * loads.u.v * case["baseMVA"]
            row[[LOAD, REACTIVE_LOAD]] = here @ loads.p0.v, here @ loads.q0.v
    bus, gen, branch = (np.array(case[name], float) for name in ("bus", "gen", "branch"))
    bus[:, KILOVOLTS] = 100  # so that pandapower leaves each tap at the end where the file has it
    gen, branch = gen[gen[:, RUNNING] > 0], branch[branch[:, IN_SERVICE] > 0]
    return {"version": "2", "baseMVA": case["baseMVA"], "bus": bus, "gen": gen, "branch": branch}


def scaled(case: dict[str, Any], losses_mw: float = 0.0) -> dict[str, Any]:
    """With all outputs scaled to meet the load and these losses."""
    gen = case["gen"].copy()
    gen[:, OUTPUT] *= (case["bus"][:, [LOAD, CONDUCTANCE]].sum() + losses_mw) / gen[:, OUTPUT].sum()
    return case | {"gen": gen}


def lossless(case: dict[str, Any]) -> dict[str, Any]:
    """Without resistance, and with all outputs scaled to meet the load."""
    branch = case["branch"].copy()
    branch[:, RESISTANCE] = 0
    return scaled(case) | {"branch": branch}


def branch_names(case: dict[str, Any]) -> list[str]:
    pairs = ["{}-{}".format(*sorted(map(int, row[:2]))) for row in case["branch"]]
    circuits = Counter(pairs)
    return [p + f"#{pairs[: k + 1].count(p)}" * (circuits[p] > 1) for k, p in enumerate(pairs)]


class Flows:
    """Each flow is the mean of a branch's two ends, from its lower bus to its higher."""

    def __init__(self, case: dict[str, Any]) -> None:
        self.net = from_ppc(case, f_hz=60)
        self.names = branch_names(case)
        self.ratings = case["branch"][:, RATING]
        self._signs = np.sign(case["branch"][:, 1] - case["branch"][:, 0])
        lookup = self.net["_from_ppc_lookups"]["branch"]
        self._kinds, self._rows = lookup.element_type.to_numpy(), lookup.element.to_numpy(int)

    def _flows(self) -> np.ndarray:
        flows = np.zeros(len(self.names))
        for kind in set(self._kinds):
            results = self.net[f"res_{kind}"].loc[self._rows[self._kinds == kind]]
            flows[self._kinds == kind] = (results[_FIRST_END[kind]] - results[_SECOND_END[kind]]) / 2
        return np.nan_to_num(flows) * self._signs

    def ac(self) -> np.ndarray:
        """With no reactive limits."""
        pandapower.runpp(self.net, trafo_model="pi", init="dc", numba=False, max_iteration=30)
        return self._flows()

    def currents(self, out: Iterable[str] = ()) -> np.ndarray | None:
        """At the more loaded end of each branch, in MVA at 1 p.u.; None if no AC flow is found."""
        positions, currents = [self.names.index(name) for name in out], np.zeros(len(self.names))
        self._switch(positions, False)
        try:
            self.ac()
        except pandapower.LoadflowNotConverged:
            return None
        finally:
            self._switch(positions, True)
        for kind in set(self._kinds):
            results = self.net[f"res_{kind}"].loc[self._rows[self._kinds == kind]]
            currents[self._kinds == kind] = results.filter(regex=r"^i_.+_ka$").max(axis=1) * 3**0.5 * 100
        return np.nan_to_num(currents)

    def losses_mw(self) -> float:
        """Of the last flow."""
        return sum(self.net[f"res_{kind}"].pl_mw.sum() for kind in set(self._kinds))

    def dc(self, out: Iterable[str] = ()) -> np.ndarray:
        positions = [self.names.index(name) for name in out]
        self._switch(positions, False)
        pandapower.rundcpp(self.net, trafo_model="pi", numba=False)
        self._switch(positions, True)
        return self._flows()

    def _switch(self, positions: Iterable[int], on: bool) -> None:
        for position in positions:
            self.net[self._kinds[position]].loc[self._rows[position], "in_service"] = on
