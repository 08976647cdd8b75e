from psigrid._reports.layout import Report, Table
from psigrid._reports.words import counted, megawatts
from psigrid._results.info import Info

_CAPACITIES = {
    "n-1": "sized to survive the loss of any one line",
    "n-1-tight": "sized just for the flows after the loss of any one line",
    "rating": "the ratings in the case",
    "given": "your own",
}
_BALANCES = {
    "slack": "one generator makes up the difference from the load",
    "proportional": "all outputs are scaled to meet the load",
}


def report(result: Info) -> Report:
    network = result.network
    rows = [
        *[("inverters", result.inverters, "counted as negative loads")] * bool(result.inverters),
        *[("eliminated buses", result.eliminated_buses, "idle, beside a negative reactance")]
        * bool(result.eliminated_buses),
        ("bridges", result.bridges, "lines whose loss alone splits the grid"),
        ("base", f"{result.base_mva:g} MVA", "the power that is 1 per unit (p.u.)"),
        (
            "sum of 1/x",
            f"{result.sum_of_line_susceptances:.7g} p.u.",
            "over all lines, x being the reactance",
        ),
        (
            "preset",
            result.preset,
            "the paper's model" if result.preset == "paper" else "for a utility's data",
        ),
        ("capacity", result.capacity, _CAPACITIES.get(result.capacity, "")),
        ("balance", result.balance, _BALANCES.get(result.balance, "")),
    ]
    sizes = f"{counted(result.buses, 'bus', 'buses')}, {counted(result.generators, 'generator')}"
    return [
        f"{network.name} has {sizes} and {counted(result.lines, 'line')}, "
        f"and a load of {megawatts(result.load_mw)} MW.",
        Table(rows),
        network.credit and f"Credit: {network.credit}",
    ]
