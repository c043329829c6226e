"""What is assumed of outside formats and libraries, by the checks of `format_cases.py` on recorders and streams."""

import importlib.util
import sys

import pytest

from support import BIN, offline, write

RECORDERS = "nihon_high_inputs micromed_unused_note micromed_evt xdf_scaling_factor xdf_unit_as_power xdf_late_stream"
STREAMS = "lsl_sender_reboots lsl_sender_swapped lsl_sender_lost lsl_late_first_sample"


@pytest.mark.parametrize("name", [*RECORDERS.split(), *STREAMS.split()])
def test_case(shared, tmp_path, monkeypatch, name):
    if name in STREAMS:
        offline()
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    spec = importlib.util.spec_from_file_location("format_cases", shared / "tools/format_cases.py")
    spec.loader.exec_module(cases := importlib.util.module_from_spec(spec))
    steps = getattr(cases, name)(shared / "formats")
    for file, content in next(steps).items():
        write(tmp_path / file, content)
    with pytest.raises(StopIteration):  # a case that finds a wrong value raises its own error
        steps.send(cases.Tool(str(BIN / "eegtool"), tmp_path))
