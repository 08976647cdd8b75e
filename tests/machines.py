"""Two textbook systems for faults."""

import math

from psigrid import Bus, Generator, Line, Network

NINE_BUS = {"preset": "real", "voltages": True, "damping": 0, "load_damping": 1e-4}


def nine_bus():
    """Anderson and Fouad's three machines, without resistance."""
    loads = {5: (1.25, 0.5), 6: (0.9, 0.3), 8: (1.0, 0.35)}
    buses = [Bus(n, p, reactive_load=q) for n in range(1, 10) for p, q in [loads.get(n, (0, 0))]]
    machines = [
        Generator(bus, output, inertia=h / (math.pi * 60), transient_reactance=x, voltage=v)
        for bus, output, h, x, v in [
            (1, 0.67, 23.64, 0.0608, 1.04),
            (2, 1.63, 6.4, 0.1198, 1.025),
            (3, 0.85, 3.01, 0.1813, 1.025),
        ]
    ]
    transformers = [Line(1, 4, 0.0576), Line(2, 7, 0.0625), Line(3, 9, 0.0586)]
    lines = [
        Line(start, end, x, charging=b)
        for start, end, x, b in [
            (4, 5, 0.085, 0.176),
            (4, 6, 0.092, 0.158),
            (5, 7, 0.161, 0.306),
            (6, 9, 0.17, 0.358),
            (7, 8, 0.072, 0.149),
            (8, 9, 0.1008, 0.209),
        ]
    ]
    return Network(buses, machines, transformers + lines, name="nine-bus", preset="real")


def one_machine():
    """H = 5 s at 60 Hz, giving 0.8 p.u. to a very large machine. Both have E = 1, and at most 1.8 passes."""
    reactance, angle = 1 / 1.8, math.asin(0.8 / 1.8)
    # The terminal lies 0.3 of the way from E to the far bus.
    terminal = abs(0.7 * complex(math.cos(angle), math.sin(angle)) + 0.3)
    machines = [
        Generator(1, 0.8, inertia=5 / (math.pi * 60), transient_reactance=0.3 * reactance, voltage=terminal),
        Generator(2, 99.2, inertia=1e5, transient_reactance=1e-5),
    ]
    return Network([Bus(1), Bus(2, 100)], machines, [Line(1, 2, 0.7 * reactance)], preset="real")
