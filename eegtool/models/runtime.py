"""A model's exported networks, on ONNX Runtime."""

import os
import threading
from collections.abc import Mapping
from typing import Any

from eegtool._errors import EegtoolError
from eegtool._types import Array, Arrays

# It reads this as it loads. Otherwise it keeps an identifier and a queue of events, to send to its makers.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"


class Runtime:
    """The networks and fitted arrays of one trained model. Several threads may use it at once."""

    def __init__(self, name: str, networks: Mapping[str, bytes], arrays: Mapping[str, Array], sequential: bool) -> None:
        self.arrays, self.sequential = arrays, sequential
        self._name, self._networks = name, networks
        self._sessions: dict[str, tuple[Any, list[str], list[str]]] = {}
        self._lock = threading.Lock()

    def run(self, network: str, /, **inputs: Array) -> Arrays:
        """A network's outputs by name. One that returns a bare tensor calls it `logit`."""
        session, needed, outputs = self._session(network)
        return dict(zip(outputs, session.run(None, {name: inputs[name] for name in needed})))

    def _input_shape(self, network: str) -> list[int | str | None]:
        """Of its first input. An axis of any length is a name, or None."""
        return list(self._session(network)[0].get_inputs()[0].shape)

    def _session(self, network: str) -> tuple[Any, list[str], list[str]]:
        with self._lock:
            if network not in self._sessions:
                import onnxruntime

                options = onnxruntime.SessionOptions()
                # Whole batches run side by side instead, which is faster for small networks and has no spinning pool.
                options.intra_op_num_threads = options.inter_op_num_threads = 1
                options.log_severity_level = 4
                options.add_session_config_entry("session.load_model_format", "ONNX")  # the one that was checked
                try:
                    session = onnxruntime.InferenceSession(
                        self._networks[network], options, ["CPUExecutionProvider"], enable_fallback=False
                    )
                except Exception as error:  # ONNX Runtime's errors share no base class
                    raise EegtoolError(f"{self._name}: its network {network!r} is missing or damaged.") from error
                names = ([node.name for node in nodes] for nodes in (session.get_inputs(), session.get_outputs()))
                self._sessions[network] = session, next(names), [name.removeprefix("out.") for name in next(names)]
            return self._sessions[network]
