"""A large file that cannot be read is refused without being held, and one that can is read."""

import contextlib
import tracemalloc
import zlib

import pytest
from support import ROOT

from psigrid import InputError, load
from psigrid.models.readers.psse.raw import read_raw
from psigrid.models.readers.source import Source, TruncatedError

DATA = ROOT / "tests" / "data" / "formats"
RAW, DYR = ((DATA / name).read_text() for name in ("five.raw", "five.dyr"))
HEADER = "0, 100, 33\n\n\n"
SIZE = 24_000_000


def read(path):
    return load(DATA / "five.raw", dynamics=path) if path.suffix == ".dyr" else load(path)


@pytest.mark.parametrize(
    ("name", "start", "repeated", "words"),
    [
        ("a.dyr", "", "1 'GENCLS' 1 3.0 0.0\n", "no closing '/'"),
        ("a.dyr", DYR * 3000, "1 'GENCLS' 1 3.0 0.0\n", "no closing '/'"),
        ("a.dyr", "", "1 'SEXS' 1 3 /\n", "500,000 records"),
        ("a.dyr", DYR, "x", "10,000 characters"),
        ("a.raw", HEADER, "no bus at all, only words\n1 a b c\n", "give a number"),
        ("a.raw", HEADER, "1,'B',230,1,1,1,1,1.0,0.0\n", "500,000 buses"),
        ("a.raw", HEADER, "1,'B',230,1" + " " * 80 + "\n", "truncated"),
        ("a.raw", RAW, "\n", "2,000,000 lines"),
        ("a.m", "mpc.bus = [\n", "1 1 0 0 0 0 1 1 0;\n", "line 1: the '.' opened here"),
        ("a.m", "", "some other words\n", "no bus table"),
        ("a.m", "", "x\0y\1\2", "binary data"),
        ("a.json", '{"buses": [', '{"name": 1},', "not closed"),
        ("a.json", '{"buses": [', "[],", "3,000,000 records"),
        ("a.json", '{"buses": ', "words ", "not valid JSON"),
        ("a.txt", "", "words ", "not a case"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_file_is_never_held(name, start, repeated, words, tmp_path):
    (path := tmp_path / name).write_text(start + repeated * (SIZE // len(repeated)))
    read(DATA / "five.dyr")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_mat_file_that_unpacks_too_far_is_never_held(tmp_path):
    packer = zlib.compressobj(1)
    packed = b"".join(packer.compress(bytes(10**6)) for _ in range(201)) + packer.flush()
    tag = b"\0\1IM" + (15).to_bytes(4, "little") + len(packed).to_bytes(4, "little")
    (path := tmp_path / "a.mat").write_bytes(bytes(124) + tag + packed)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more"):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
@pytest.mark.parametrize("name", ["five.raw", "five.dyr", "five.m", "five_v2.json", "five_pandapower.json"])
def test_a_large_file_is_read_as_a_small_one(name, encoding, newline, tmp_path):
    lines = (DATA / name).read_text().split("\n")
    padding = {"m": "% [ "}.get(name[-1], "" if name.endswith("json") else "@! ") + " " * 999
    lines[-2:-2] = [padding] * 1100
    (tmp_path / name).write_text("\n".join(lines), encoding, newline=newline)
    assert read(tmp_path / name) == read(DATA / name)


def test_the_first_piece_of_a_sound_file_is_at_worst_truncated():
    lines, drafts = RAW.splitlines(keepends=True), []
    for count in range(1, len(lines) + 1):
        with contextlib.suppress(TruncatedError):
            drafts.append(read_raw("".join(lines[:count]), Source("a.raw"), "a"))
    assert [len(draft.branches) for draft in drafts] == [8, 8]
