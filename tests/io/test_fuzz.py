import pytest

from fuzzing import SAMPLES, damaged, try_parser


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    for seed in range(150):
        try_parser(tmp_path, name, damaged(SAMPLES[name][2], seed))
