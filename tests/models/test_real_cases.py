"""The preset real on other people's cases, beside a power flow that reads the files by itself."""

import csv
import os
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from lossless import model_flows, sine_flows

from psigrid import InputError, load
from psigrid.models.network.network import indexed


def matpower(text):
    """Loads and outputs in MW by bus, and branches as (from, to, 1/(x · tap), shift)."""

    def table(name):
        body = re.search(rf"mpc\.{name} = \[(.*?)\];", text, re.DOTALL)[1]
        return np.loadtxt(body.replace(";", "").splitlines(), comments="%")

    loads, outputs = {int(row[0]): row[2] + row[4] for row in table("bus")}, Counter()
    for row in table("gen"):
        outputs[int(row[0])] += row[1] * (row[7] > 0)
    closed = [row for row in table("branch") if row[10]]
    return (
        loads,
        outputs,
        [(int(r[0]), int(r[1]), 1 / (r[3] * (r[8] or 1)), np.radians(r[9])) for r in closed],
    )


def raw(text):
    """The same, of a plain version 32 file with every element in service and in per unit."""
    sections = re.split(r"\n\s*0\s*/.*", "\n".join(text.splitlines()[3:]))
    buses, demands, shunts, generators, lines, windings = (
        list(csv.reader(section.strip().splitlines(), quotechar="'")) for section in sections[:6]
    )
    loads, outputs = {int(row[0]): 0.0 for row in buses}, Counter()
    for bus, megawatts in [(row[0], row[5]) for row in demands] + [(row[0], row[3]) for row in shunts]:
        loads[int(bus)] += float(megawatts)
    for row in generators:
        outputs[int(row[0])] += float(row[2])
    branches = [(int(row[0]), abs(int(row[1])), 1 / float(row[4]), 0.0) for row in lines]
    for head, impedance, first, second in zip(*[iter(windings)] * 4, strict=True):
        reactance = float(impedance[1]) * float(first[0]) * float(second[0])
        branches.append((int(head[0]), int(head[1]), 1 / reactance, np.radians(float(first[2]))))
    return loads, outputs, branches


def flow_error(path, **options):
    """Summed absolute error over summed flow."""
    loads, outputs, branches = (raw if path.suffix == ".raw" else matpower)(path.read_text())
    scale = sum(loads.values()) / outputs.total()
    flows = sine_flows(branches, {bus: (scale * outputs[bus] - load) / 100 for bus, load in loads.items()})
    ours, seen, errors = model_flows(path, preset="real", **options), Counter(), []
    for (start, end, *_), flow in zip(branches, flows, strict=True):
        seen[pair := f"{min(start, end)}-{max(start, end)}"] += 1
        errors.append(ours.get(pair, ours.get(f"{pair}#{seen[pair]}")) - (flow if start < end else -flow))
    assert len(ours) == len(branches)
    return np.abs(errors).sum() / np.abs(flows).sum()


@pytest.mark.parametrize("name", ["case60nordic.m", "case300.m", "case1354pegase.m", "wecc.raw"])
def test_flows_are_within_one_percent_of_a_lossless_power_flow(shared, name):
    assert flow_error(shared / "formats" / name) < 0.01


def test_the_papers_substitute_is_not(shared):
    assert flow_error(shared / "formats" / "wecc.raw", negative_reactance="substitute") > 0.01


@pytest.mark.slow
def test_every_matpower_case_has_an_intact_state(shared):
    """PSIGRID_MATPOWER may name the data folder of a MATPOWER installation, for all of its cases."""
    folders = [shared / "cases", shared / "formats", *filter(None, [os.environ.get("PSIGRID_MATPOWER")])]
    files = {file.name: file for folder in folders for file in Path(folder).glob("case*.m")}
    refused, solved = {}, 0
    for name, file in files.items():
        if file.stat().st_size > 1e6:
            continue
        try:
            if len((network := load(file, preset="real")).buses) <= 3500:
                assert len(model_flows(network)) == len(indexed(network).branches)
                solved += 1
        except InputError as error:
            if "is disconnected" not in str(error):
                refused[name] = str(error)
    assert solved >= 15 and refused.keys() <= {"case145.m"}
    assert not any("per unit" in message for message in refused.values())


def test_psat_and_matpower_agree_on_the_14_bus_system(shared):
    psat, matpower = load(shared / "formats" / "d_014_dyn_mdl.m"), load("ieee14")
    ours, theirs = ({line.name: (line.tap, line.end_tap) for line in case.lines} for case in (psat, matpower))
    assert ours == theirs
    assert [line.charging for line in psat.lines if line.name == "1-2"] == [matpower.lines[0].charging]
    assert {g.bus: g.voltage for g in psat.generators} == {g.bus: g.voltage for g in matpower.generators}
