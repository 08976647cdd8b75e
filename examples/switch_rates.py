"""A switch rate for each line: here, protection on line 3-4 that is a hundred times slower."""

import sympy as sp

import psigrid

eta, W, rate = sp.symbols("eta W rate", positive=True)


def switch_rates(rates):
    """η̇ = rate (f(η) − λ) on the lines that `rates` names."""
    return psigrid.Component(
        "line rates",
        on="line",
        where=list(rates),
        replaces="switch rate",
        parameters={rate: rates},
        structure={(eta, eta): -rate / W},
    )


if __name__ == "__main__":
    for rates in ({"3-4": 10.0}, {"3-4": 0.1}):
        print(rates, psigrid.simulate("ieee14", "2-3", components=[switch_rates(rates)]).failures)
