"""The generator models of a .dyr file, and where each keeps H, D and X′d."""

import re
from typing import NamedTuple

from psigrid.models.readers.psse.records import Record


class ConstantPlaces(NamedTuple):
    """The places of H and X′d among a model's constants, from 1. D follows H."""

    inertia: int
    reactance: int | None


_ROUND, _SALIENT = ConstantPlaces(5, 9), ConstantPlaces(4, 8)
# Programs append different numbers of constants to the newer models.
_TYPE_J = dict.fromkeys((16, 14, 15, 17, 18, 19), _ROUND)
# PSS/E puts a flag for the saturation first, and other programs put it last.
_QEC = {17: ConstantPlaces(6, 10), 16: _ROUND, 20: _ROUND}

# By the number of constants, the usual one first.
MACHINES: dict[str, dict[int, ConstantPlaces]] = {
    "GENCLS": {2: ConstantPlaces(1, None)},
    **{name: {14: _ROUND} for name in ("GENROU", "GENROE")},
    **{name: {12: _SALIENT} for name in ("GENSAL", "GENSAE")},
    "GENDCO": dict.fromkeys((16, 14, 15, 17), _ROUND),
    "GENTRA": dict.fromkeys((9, 8), ConstantPlaces(2, 6)),
    **dict.fromkeys(("GENTPJ", "GENTPJ1", "GENTPJU", "GENTPJU1", "GENTPF", "GENTPF1"), _TYPE_J),
    **dict.fromkeys(("GENQEC", "GENQEC1", "GENQECU", "GENQEJ", "GENQEJ1", "GENQEJU"), _QEC),
}
# Converters of wind, sun and storage, and static compensators.
_INVERTER = re.compile(r"REGC|REGFM|WT[34]G|GEWTG|PVG|PVD|DER_?A|CBEST|CSMEST|CSTAT|CSTCNT|CSVGN")
_OTHER_MACHINE = re.compile(r"GEN|CIMTR|WT[12]G|FRECHG")
_HEAD = 3  # the bus, the model and the machine's identifier come before the constants
# A user model's name follows, then six numbers: its kind, which is 1 for a generator, and its sizes.
_USER_HEAD = 10


def model_of(record: Record) -> tuple[str, int]:
    """The model's name, and how many fields come before its constants."""
    name = record.text(2).upper()
    return (record.text(4).upper(), _USER_HEAD) if name == "USRMDL" else (name, _HEAD)


def is_inverter(model: str) -> bool:
    return bool(_INVERTER.match(model))


def is_unread_machine(model: str, record: Record) -> bool:
    return bool(_OTHER_MACHINE.match(model)) or (record.text(2).upper() == "USRMDL" and record.text(5) == "1")
