"""Batches of replications that wait on the disk."""

import numpy as np

from pipeline_lib.cluster.tasks import Serial, Tasks


def multiples(factor):
    return lambda number: [factor[0] * number]


def replicate(folder, factor):
    values = Tasks(Serial(), folder).replicate(multiples, np.array([factor]), count=6, seconds=0.5)
    return values.ravel().tolist()


def test_a_kept_batch_is_used_only_for_the_same_arguments(tmp_path):
    assert replicate(tmp_path, 1) == [0, 1, 2, 3, 4, 5]
    (first,) = tmp_path.glob("*-0-2.npy")
    np.save(first, [[-1.0], [-1.0]])
    assert replicate(tmp_path, 1) == [-1, -1, 2, 3, 4, 5]
    assert replicate(tmp_path, 2) == [0, 2, 4, 6, 8, 10]


def test_a_damaged_batch_is_computed_again(tmp_path):
    expected = replicate(tmp_path, 1)
    for length, file in zip((0, 20, 135), tmp_path.glob("*.npy"), strict=True):
        file.write_bytes(file.read_bytes()[:length])
    assert replicate(tmp_path, 1) == expected
