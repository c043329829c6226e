"""What `forked` imports once, before it forks any command."""

import gc
import pkgutil
from importlib import import_module

import eegtool
from eegtool.cli import _tune_process
from eegtool.models.registry import detectors

_LIBRARIES = (
    *("distributed", "onnxruntime", "pyedflib", "pywt", "sklearn.decomposition", "soxr", "timescoring.scoring"),
    *("onnx", "torch._dynamo", "torch.onnx", "torch_geometric.nn"),
)

_tune_process()
for module in pkgutil.walk_packages(eegtool.__path__, "eegtool."):
    if module.name != "eegtool.__main__":
        import_module(module.name)
for name in _LIBRARIES:
    import_module(name)
detectors()
gc.freeze()  # or each collection in a command would copy all their pages
