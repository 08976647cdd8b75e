"""What `clearing` says of one fault."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.magnitudes import collapsed_bus, voltage_places
from psigrid.models.grid.regime import NORMAL
from psigrid.solvers.cascades.moment import Moment
from psigrid.solvers.cascades.slipping import slipped_links
from psigrid.solvers.engines.protocol import Segment, Shunt
from psigrid.solvers.stability.clearing import RESOLUTION, Loss
from psigrid.solvers.stability.critical_energy import RECOVERY
from psigrid.solvers.stability.screening import SHORTER, FaultLimits, Limit, Screener
from psigrid.symbolic.arrays import Floats, Named, frozen
from psigrid.symbolic.errors import listing

_SAMPLES = 600
_BEFORE_A_SWING = 0.1  # seconds after clearing


@dataclass(frozen=True)
class ClearingTime:
    """How long, in seconds, a fault at the bus `fault` may last. None means longer than was tried.

    Beyond `critical_time` step is lost, with every line held closed: `cause` says how, and `machines` are
    those that part from the rest. Beyond `critical_time_with_trips` a line trips or step is lost, with lines
    free to trip: `cause_with_trips` says which, and `line` is the first to trip.

    `energy_estimate` is the longest fault that leaves less than the `critical_energy`, which is that of the
    controlling saddle over the stable state's. It estimates `critical_time`, and `estimate_is_lower_bound`
    compares the two. `notes` say why there is no estimate, or what else to beware of.
    """

    fault: str
    critical_time: float | None
    critical_time_with_trips: float | None
    energy_estimate: float | None
    estimate_is_lower_bound: bool | None
    critical_energy: float | None
    machines: tuple[str, ...]
    line: str | None
    cause: str
    cause_with_trips: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Swing:
    """The course after a fault of this `duration`, with lines held. Arrays have a row for each time.

    `angle` is each rotor's from the centre of inertia. `energy` is what the critical energy is compared with;
    it is NaN until the fault's own magnetic energy has gone.
    """

    duration: float
    time: Floats = field(repr=False)
    angle: Named = field(repr=False)
    lowest_voltage: Floats = field(repr=False)
    energy: Floats = field(repr=False)


def _line_that_trips(system: AbsoluteSystem, loss: Loss | None) -> str | None:
    if loss is None or loss.kind not in ("fails", "overload"):
        return None
    state, regime = loss.moment.state, loss.moment.regime
    strain = -state[system.status] if loss.kind == "fails" else system.loading(state)
    return system.network.name_lines([int(np.argmax(np.where(regime.mode == NORMAL, strain, -np.inf)))])[0]


def _cause(system: AbsoluteSystem, limit: Limit) -> str:
    if (loss := limit.bracket.loss) is None:
        return ""
    network, moment = system.network, loss.moment
    if loss.kind == "overload":
        return f"the opening alone overloads line {_line_that_trips(system, loss)}"
    if loss.kind == "no flow":
        return "the opening alone leaves no power flow"
    if loss.kind == "fails":
        return f"line {_line_that_trips(system, loss)} trips"
    names = listing(network.generator_names[machine] for machine in limit.parting)
    verb = "s" * (len(limit.parting) == 1)
    if loss.kind == "collapse":
        bus = collapsed_bus(system, moment.state)
        collapse = f"the voltage collapses at bus {bus}" if bus else moment.collapse
        cause = f"{names} swing{verb} away and {collapse}" if names else collapse
    elif names:
        cause = f"{names} lose{verb} step"
    else:
        sites = system.links[slipped_links(system, moment.state, moment.regime), 2]
        cause = f"{listing(map(system.placement.site_name, sites.tolist())) or 'a machine'} slips a pole"
    return cause + ", with the fault still on" * bool(moment.faults)


def _notes(screener: Screener, verdict: FaultLimits, is_bound: bool | None) -> Iterator[str]:
    (_, fatal, loss), system = verdict.held.bracket, screener.cascades.system
    is_at_once = loss is not None and bool(fatal) and loss.moment.time < (fatal or 0) + _BEFORE_A_SWING
    if loss and is_at_once and not verdict.held.parting and collapsed_bus(system, loss.moment.state):
        yield (
            "The machines are still in step at this limit. What gives way is a load near the fault, and that "
            "depends on --load-damping: with too much its angle lags during the fault, and with too little "
            "it runs off before the voltage has recovered."
        )
    if screener.splits:
        yield "The opening splits the network, so there is no one stable state and no energy estimate."
    elif verdict.basin is None and verdict.held.bracket.borne is not None and verdict.held.bracket.loss:
        yield "No controlling saddle was found, so there is no energy estimate."
    for (borne, _, harm), *_ in (verdict.held, verdict.free):
        if borne is None and harm and harm.moment.time > screener.cascades.horizon:
            yield f"The time is 0 as the opening alone does that harm, after {harm.moment.time:.1f} s."
            break
    if is_bound is False:
        yield (
            "The energy estimate is NOT a lower bound here: step is lost with less energy than the saddle's. "
            "Use the simulated time."
        )
    for limit, words in ((verdict.held, "loses step"), (verdict.free, "trips a line or loses step")):
        if limit.late is not None:
            yield (
                f"A fault of {SHORTER * (limit.bracket.borne or 0):.3f} s still {words}, but "
                f"{limit.late:.1f} s after clearing; a longer --horizon counts such late swings."
            )
            break


def _seconds(time: float | None) -> float | None:
    return None if time is None else round(time, 6)


def clearing_time(screener: Screener, fault: Shunt, verdict: FaultLimits) -> ClearingTime:
    system, (held, free, basin, by_energy) = screener.cascades.system, verdict
    time, network, estimate, is_bound = held.bracket.critical_time, system.network, None, None
    if by_energy is not None and time is not None:
        # If the grid gives way at once, before Ψ reaches the saddle's, then energy gives no time at all.
        estimate = by_energy.critical_time if by_energy.loss and by_energy.loss.kind == "energy" else None
        is_bound = estimate is not None and estimate <= time + RESOLUTION
    return ClearingTime(
        fault=str(network.buses[fault.bus].name),
        critical_time=_seconds(time),
        critical_time_with_trips=_seconds(free.bracket.critical_time),
        energy_estimate=_seconds(estimate),
        estimate_is_lower_bound=is_bound,
        critical_energy=basin.height if basin else None,
        machines=tuple(network.generator_names[machine] for machine in held.parting),
        line=_line_that_trips(system, free.bracket.loss),
        cause=_cause(system, held),
        cause_with_trips=_cause(system, free),
        notes=tuple(_notes(screener, verdict, is_bound)),
    )


def swing_of(screener: Screener, fault: Shunt, duration: float) -> Swing:
    cascades, contingency = screener.cascades, screener.contingency(fault)
    system, inertia, moment = (
        cascades.system,
        cascades.network.inertia,
        cascades.start._replace(faults=(fault,)),
    )
    times, states = [np.zeros(1)], [moment.state[None]]
    for end, count in ((duration, _SAMPLES // 20), (duration + cascades.horizon, _SAMPLES)):
        if end > moment.time:
            wanted = np.linspace(moment.time, end, count + 1)[1:-1]
            (leg,) = cascades.advance(
                [Segment(moment.time, end, moment.state, moment.regime, wanted, faults=moment.faults)]
            )
            assert leg.samples is not None
            times += [wanted[: len(leg.samples)], np.array([leg.time])]
            states += [leg.samples, leg.state[None]]
            if leg.time < end:
                break
            moment = Moment(end, leg.state, moment.regime, moment.out)
        moment = contingency.cleared(moment, held=True)
    time, state = np.concatenate(times), np.concatenate(states)
    rotors = state[:, system.angle][:, : len(inertia)]
    energy = screener.energies.above(screener.stable, state) if screener.stable else np.nan
    return Swing(
        round(duration, 6),
        frozen(time),
        Named(cascades.network.generator_names, rotors - np.average(rotors, 1, inertia)[:, None]),
        frozen(state[:, voltage_places(system)].min(axis=1)),
        frozen(np.where(time >= duration + RECOVERY, energy, np.nan)),
    )
