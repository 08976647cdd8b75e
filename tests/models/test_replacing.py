"""A component that replaces a built-in one gives the answers of the equations that result."""

import pytest
import sympy as sp

import psigrid

delta, delta_bus, delta_i, delta_j, omega = sp.symbols("delta delta_bus delta_i delta_j omega", real=True)
B, D, E, Q, T_V, V, V_bus, V_i, V_j, eta, own = sp.symbols(
    "B D E Q T_V V V_bus V_i V_j eta own", positive=True
)
V_0 = sp.Symbol("V_0")


def critical_time(*components, fault=(8, "7-8")):
    return psigrid.clearing("ieee9", *fault, preset="real", components=components).critical_time


def with_rotor(factor, **options):
    """The same equations twice: with a rotor of the user's, and with other values of M."""
    structure = {(delta, omega): 1 / own, (omega, delta): -1 / own, (omega, omega): -D / own**2}
    parts = {"parameters": {own: lambda g: factor * g.inertia}, "energy": own * omega**2 / 2}
    rotor = psigrid.Component("my rotor", "generator", replaces="rotor", structure=structure, **parts)
    plain = psigrid.model("ieee9", preset="real", **options)
    scaled = {f"M_g{k}": factor * g.inertia for k, g in enumerate(plain.network.generators, 1)}
    return psigrid.model("ieee9", preset="real", components=[rotor], **options), plain.with_values(scaled)


def test_an_element_has_one_name_with_and_without_voltages():
    machine = B * (E**2 / 2 + V_bus**2 / 2 - E * V_bus * sp.cos(delta - delta_bus))
    line = eta * B * (V_i**2 / 2 + V_j**2 / 2 - V_i * V_j * sp.cos(delta_i - delta_j))
    known = critical_time()
    assert (
        critical_time(psigrid.Component("a", "generator", replaces="virtual line", energy=machine)) == known
    )
    assert critical_time(psigrid.Component("a", "line", replaces="line", energy=line)) == known


def test_a_new_rotor_has_its_own_inertia():
    first, second = (psigrid.clearing(m, 8, "7-8").energy_estimate for m in with_rotor(0.8, voltages=True))
    assert first == pytest.approx(second, abs=1e-6)
    rules = {"disturbances": [psigrid.LoadStep(5, 10)], "islands": "drift"}
    first, second = (psigrid.simulate(m, **rules).islands[0].frequency for m in with_rotor(0.25, droop=0.05))
    assert first == pytest.approx(second, rel=1e-9)


def test_a_parameter_that_nothing_uses_cannot_be_set():
    with pytest.raises(psigrid.InputError, match="No equation uses M_g1"):
        with_rotor(1)[0].with_values({"M_g1": 1})


def test_rebalancing_asks_what_the_machine_can_carry():
    energy = own * (1 - sp.cos(delta - delta_bus))
    weak = psigrid.Component(
        "weak", "generator", where="g2", replaces="virtual line", parameters={own: 1.7}, energy=energy
    )
    run = psigrid.simulate("ieee9", "1-4", horizon=30, margin=10, components=[weak])
    known = psigrid.simulate(psigrid.model("ieee9", margin=10).with_values({"B_g2": 1.7}), "1-4", horizon=30)
    assert run.redispatch == known.redispatch and not run.out_of_step


@pytest.mark.parametrize("energy, time", [(Q * (V / V_0) ** 2 / 2, 0.538), (Q * sp.log(V), 0)])
def test_a_fault_acts_on_a_bus_that_has_no_shunt(energy, time):
    """A load that keeps its Q at any voltage cannot be served at the faulted bus, which collapses at once."""
    load = psigrid.Component(
        "load Q", "bus", where=7, replaces="voltage", energy=energy, structure={(V, V): -1 / T_V}
    )
    assert critical_time(load, fault=(7,)) == pytest.approx(time, abs=0.001)


def test_replacing_what_is_not_there_is_an_error():
    with pytest.raises(psigrid.InputError, match=r"Component 'a'.*voltage"):
        psigrid.model("ieee9", components=[psigrid.Component("a", "bus", replaces="voltage")])
