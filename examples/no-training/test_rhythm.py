from eegtool.plugin import check_detector


def test_it_keeps_the_contract(tmp_path):
    check_detector("rhythm", tmp_path)
