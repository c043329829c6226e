import pytest

from fuzzing import SAMPLES, damaged, read_sample, try_parser

WITH_A_SEIZURE = "edf micromed persyst events sheet points tse summary wfdb siena helsinki"


@pytest.mark.parametrize("name", SAMPLES)
def test_the_undamaged_sample_is_read(tmp_path, name):
    """Otherwise its damaged copies would all be refused for the same fault, and show nothing."""
    read_sample(tmp_path, name, SAMPLES[name][2])


@pytest.mark.parametrize("name", WITH_A_SEIZURE.split())
def test_the_undamaged_sample_gives_its_seizure(tmp_path, name):
    """A file of labels can also be passed over with only a warning."""
    assert len(read_sample(tmp_path, name, SAMPLES[name][2]).seizures) == 1


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    for seed in range(150):
        try_parser(tmp_path, name, damaged(SAMPLES[name][2], seed))
