import copy
import pickle
from dataclasses import dataclass

import numba
import numpy as np
import pytest

from mgsbpso.core.structs import Struct


@dataclass
class Inner(Struct):
    flags: np.ndarray
    count: int


@dataclass
class Outer(Struct):
    cube: np.ndarray
    scale: float
    inner: Inner


def example(dtype=float):
    cube = np.arange(24, dtype=dtype).reshape(4, 3, 2).T  # not contiguous
    return Outer(cube, -0.25, Inner(np.array([True, False, True]), -(2**40)))


@numba.njit
def read(outer):
    return outer.cube[1, 2, 1], outer.cube.shape, outer.scale, outer.inner.flags[2], outer.inner.count


@numba.njit
def change(outer):
    outer.cube[1, 2, 1], outer.inner.flags[2] = 99, False
    outer.scale = 3  # a whole number, which must be converted
    outer.inner.count += 1


@pytest.mark.parametrize("dtype", [float, np.int32])
def test_a_kernel_reads_every_kind_of_field(dtype):
    assert read(example(dtype)) == (11, (2, 3, 4), -0.25, True, -(2**40))


def test_what_one_kernel_writes_the_next_reads():
    outer = example()
    change(outer)
    assert read(outer) == (99, (2, 3, 4), 3.0, False, 1 - 2**40)
    assert (outer.cube[1, 2, 1], outer.scale) == (99, -0.25)  # Python sees the arrays only


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda struct: pickle.loads(pickle.dumps(struct))])
def test_a_copy_has_memory_of_its_own(duplicate):
    original = example()
    other = duplicate(original)
    change(original)
    assert read(other) == read(example()) != read(original)
