"""A damaged file gives a network or our own one-line error, and nothing else."""

import io
import json
import logging
import os
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import ROOT

from psigrid import InputError, Network, load
from psigrid.models.network.network import indexed
from psigrid.models.readers.capacities import read_capacities
from psigrid.models.readers.matlab.script import follow
from psigrid.models.readers.source import Source

DATA = ROOT / "tests" / "data" / "formats"
EXAMPLES = int(os.environ.get("PSIGRID_MUTATIONS", "150"))
pytestmark = pytest.mark.filterwarnings("error")

NUMBERS = b"0 1 2 3 4 -1 0.5 1e308 -1e308 1e-320 1e999 99999999999999999999 NaN Inf null true".split()
SYMBOLS = rb"""[ ] ( ) { } ' " , ; : = / % . ... - * ^ ~ \ [] end if for function return Q x mpc""".split()
PIECES = [*NUMBERS, *NUMBERS, *SYMBOLS, b"", b"\n", b" ", b"\n%{\n", b"\n0\n", b"\xff", b"\0"]


@st.composite
def mutated(draw, original):
    """The file with a few of its words or bytes replaced, added, copied, dropped or cut off."""
    random = draw(st.randoms(use_true_random=True))
    words = re.findall(rb"[\w.]{1,30}|[ \t]+|.", original, re.DOTALL)
    for _ in range(random.randint(1, 3)):
        at, other = random.randrange(len(words)), random.randrange(len(words))
        numbers = [place for place, word in enumerate(words) if word[:1].isdigit()] or [at]
        match random.randrange(9):
            case 0:
                words[at] = random.choice(PIECES)
            case 1:
                words.insert(at, random.choice(PIECES))
            case 2:
                words[at:at] = words[other : other + random.randrange(40)]
            case 3:
                del words[at + 1 : at + random.randrange(40)]
            case 4:
                del words[at + 1 :]
            case 5:
                words[at] = random.randbytes(len(words[at]))
            case _:
                words[random.choice(numbers)] = random.choice(NUMBERS)
    return b"".join(words)


def mat_file(compressed):
    case = follow((DATA / "five.m").read_text(), Source("")).variables.get("mpc")
    tables = {name: case.get(name).values for name in ("baseMVA", "bus", "gen", "branch")}
    tables["bus"] = tables["bus"].astype(np.uint8)
    savemat(file := io.BytesIO(), {"mpc": tables | {"version": "2"}}, do_compression=compressed)
    return b" " * 116 + file.getvalue()[116:]  # the header's date would change the examples


def outcome(read, path):
    logging.disable()
    try:
        return read(path)
    except InputError as error:
        assert "\n" not in str(error)
        return error
    finally:
        logging.disable(logging.NOTSET)


def dynamics(path):
    return load(DATA / "five.raw", dynamics=path)


def as_real(path):
    return load(path, preset="real")


def capacities(path):
    return read_capacities(path, indexed(load(DATA / "five.json")))


@pytest.mark.parametrize(
    ("name", "read"),
    [
        *[
            (name, load)
            for name in ("five.m", "five_psat.m", "five.raw", "five.json", "five_pandapower.json")
        ],
        *[(name, as_real) for name in ("five.m", "five.raw", "five_v2.json")],
        ("plain.mat", load),
        ("compressed.mat", load),
        ("five.dyr", dynamics),
        ("five_dynamics.csv", dynamics),
        ("five_capacities.csv", capacities),
    ],
)
@pytest.mark.slow
def test_a_mutated_file(name, read, tmp_path):
    original = mat_file(name == "compressed.mat") if name.endswith(".mat") else (DATA / name).read_bytes()
    (path := tmp_path / name).write_bytes(original)
    assert isinstance(outcome(read, path), Network | dict)

    @settings(max_examples=EXAMPLES)
    @given(mutated(original))
    def check(data):
        path.write_bytes(data)
        assert isinstance(outcome(read, path), Network | dict | InputError)

    check()


ATOMS = "0 1 3 -1 0.5 1e308 Inf NaN [] end PD true mystery 'a' mpc mpc.bus mpc.gen(:,2) [1;2] 1:5".split()  # noqa: SIM905
FORMS = ["{}+{}", "{}*{}", "{}/{}", "{}.^{}", "({}>{})", "({}:{})", "[{} {}]", "[{};{}]'", "max({},{})"]
FORMS += ["mpc.bus({},{})", "mpc.bus({})&{}", "zeros({},{})", "size({},{})", "find({})-round({})"]
EXPRESSIONS = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=5,
)
STATEMENTS = ["mpc.bus({},{})={}", "mpc.gen(:,{})={}", "mpc.branch({},:)={}", "mpc.bus({})={}", "x({},:)={}"]
STATEMENTS += ["mpc.bus={}", "mpc.baseMVA={}", "if {}, mpc.bus({},{})=1; end"]


def test_any_arithmetic_after_the_tables(tmp_path):
    @settings(max_examples=EXAMPLES)
    @given(st.builds(str.format, st.sampled_from(STATEMENTS), EXPRESSIONS, EXPRESSIONS, EXPRESSIONS))
    def check(statement):
        (tmp_path / "a.m").write_text((DATA / "five.m").read_text() + statement)
        assert isinstance(outcome(load, tmp_path / "a.m"), Network | InputError)

    check()


@pytest.mark.parametrize("name", ["five.json", "five_v2.json", "three_v3.json", "five_pandapower.json"])
def test_any_value_anywhere_in_json(name, tmp_path):
    odd = [None, True, -1, 1.5, 10**400, "", "x\ny", [], [[]], {}, {"_object": "[1]"}, {"a": {"b": 1}}]

    def changed(node, random):
        if isinstance(node, str) and node.startswith("{"):
            return json.dumps(changed(json.loads(node), random))
        if not node or not isinstance(node, dict | list) or random.random() < 0.1:
            return random.choice(odd)
        key = random.choice(
            [*node, *[key for key in ("_object", "data") if key in node] * 9]
            if isinstance(node, dict)
            else range(len(node))
        )
        node[key] = changed(node[key], random)
        return node

    @settings(max_examples=EXAMPLES)
    @given(st.randoms(use_true_random=True))
    def check(random):
        (tmp_path / name).write_text(json.dumps(changed(json.loads((DATA / name).read_text()), random)))
        assert isinstance(outcome(load, tmp_path / name), Network | InputError)

    check()
