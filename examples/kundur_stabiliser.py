"""Tuning stabilisers against the inter-area mode of Kundur's two areas.

The data are those of Example 12.6 in P. Kundur, Power System Stability and Control (McGraw-Hill, 1994).
"""

import psigrid
from psigrid import Bus, Generator, Line


def machine(bus: int, output: float, voltage: float, inertia: float) -> Generator:
    records = [
        ("GENROU", [8, 0.03, 0.4, 0.05, inertia, 0, 1.8, 1.7, 0.3, 0.55, 0.25, 0.2, 0, 0]),
        ("EXST1", [0.01, 9, -9, 0, 0, 200, 0, 7, -7, 0, 0, 1]),
        ("IEEEST", [1, 0, 0, 0, 0, 0, 0, 0, 0.05, 0.02, 3, 5.4, 10, 10, 1, 0.1, -0.1, 0, 0]),  # with KS = 1
    ]
    return Generator(bus, output, voltage=voltage, size=9, source_resistance=0.0025, records=records)


loaded = {7: Bus(7, 9.67, reactive_load=1, susceptance=2), 9: Bus(9, 17.67, reactive_load=1, susceptance=3.5)}
lengths = [(5, 6, 25), (6, 7, 10), *[(7, 8, 110), (8, 9, 110)] * 2, (9, 10, 10), (10, 11, 25)]  # km
network = psigrid.Network(
    [loaded.get(bus, Bus(bus, slack=bus == 3)) for bus in range(1, 12)],
    [
        machine(1, 7, 1.03, 6.5),
        machine(2, 7, 1.01, 6.5),
        machine(3, 7, 1.03, 6.175),
        machine(4, 7, 1.01, 6.175),
    ],
    [Line(low, high, 0.15 / 9) for low, high in [(1, 5), (2, 6), (3, 11), (4, 10)]]
    + [
        Line(low, high, 0.001 * km, resistance=0.0001 * km, charging=0.00175 * km)
        for low, high, km in lengths
    ],
    preset="ac",
)
grid = psigrid.model(network)
if __name__ == "__main__":
    found = psigrid.sensitivities(grid, "damping", mode=0.6, only="IEEEST_KS")
    print(found)
    tuned = grid.with_values({found.ranked[0].parameter: 20})
    print(psigrid.modes(tuned, band=(0.3, 0.8)))
