"""Calls from one native library into another."""

from typing import NamedTuple

import numpy as np
import pytest
from numba import cfunc, types

from stagefit.compiler import native
from stagefit.compiler.calls import call
from stagefit.compiler.records import RecordType
from stagefit.core.arrays import Floats, Ints

FLOATS, INTS = types.CPointer(types.float64), types.CPointer(types.int64)


class Pair(NamedTuple):
    count: int
    weight: float


class Caller(NamedTuple):
    address: int
    pair: Pair
    pair_address: int
    out: Floats
    counts: Ints


def library(name, function, *arguments):
    def build():
        return {name: cfunc(types.void(*arguments), **native.OPTIONS)(function)}

    return native.load(native.Recipe(name, build, source="stagefit.compiler.calls"))


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("STAGEFIT_CACHE", str(tmp_path))
    monkeypatch.setattr(native, "_loaded", {})


def test_every_kind_of_argument_reaches_another_library():
    def callee(pair, x, out, at, counts):
        out[at] = pair.count * x + pair.weight
        counts[0] += 1

    def caller(it):
        call(it.address, it.pair, 0.5, it.out, 0, it.counts)
        call(it.address, it.pair_address, it.out[0], it.out, it.counts[0] > 0, it.counts)
        call(it.address, it.pair, -1.0, it.out, it.counts[0], it.counts)

    kinds = RecordType(Pair), types.float64, FLOATS, types.int64, INTS
    address, other = library("callee", callee, *kinds).address("callee"), native.words(Pair(2, 7.0))
    record = Caller(address, Pair(3, 0.25), other.ctypes.data, np.zeros(3), np.zeros(1, np.int64))
    words = native.words(record)
    library("caller", caller, RecordType(Caller)).function("caller", 1)(words.ctypes.data)
    assert (record.out.tolist(), record.counts[0]) == ([1.75, 10.5, -2.75], 3)


def test_a_tuple_is_refused_as_an_argument():
    def caller(address):
        call(address, (1, 2))

    with pytest.raises(TypeError, match="takes records, pointers and numbers"):
        library("caller", caller, types.int64)
