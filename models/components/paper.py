"""The components of the paper's model, which every grid has."""

from psigrid.models.components.component import Component
from psigrid.models.components.injection import injections
from psigrid.models.components.line import line
from psigrid.models.components.line_switch import line_switch
from psigrid.models.components.load_damping import load_damping
from psigrid.models.components.rotor import rotor
from psigrid.models.components.switch_rate import switch_rate
from psigrid.models.components.virtual_line import virtual_line
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import Switch
from psigrid.symbolic.arrays import Floats


def paper_components(network: IndexedNetwork, switch: Switch, capacity: Floats) -> list[Component]:
    return [
        *injections(network),
        rotor(network),
        virtual_line(network),
        load_damping(network),
        line(network),
        line_switch(switch, capacity),
        switch_rate(switch),
    ]
