"""A model's exported networks, on ONNX Runtime."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._threads import threads
from eegtool._types import Array, Arrays

# It reads this as it loads. Otherwise it keeps an identifier and a queue of events, to send to its makers.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

_ALWAYS_RUN = ("first", "main")


class Runtime:
    """The networks and fitted arrays of one trained model. Several threads may use it at once.

    Attributes
    ----------
    arrays : mapping of numpy.ndarray
        What the detector's `arrays` gave in training.
    sequential : bool
        Whether the networks take sequences of neighbouring windows.

    Examples
    --------
    >>> inputs = {"signal": np.zeros((5, 18, 32), np.float32), "present": np.ones((5, 18), np.float32)}
    >>> runtime_of("gcnn").run("main", **inputs)["logit"].shape
    (5,)
    """

    def __init__(self, name: str, networks: Mapping[str, bytes], arrays: Mapping[str, Array], sequential: bool) -> None:
        self.arrays = arrays
        self.sequential = sequential
        self._name = name
        self._networks = networks
        self._sessions: dict[str, Any] = {}
        self._locks = {network: threading.Lock() for network in networks}

    def run(self, network: str, /, **inputs: Array) -> Arrays:
        """Run one of the networks.

        Parameters
        ----------
        network : str
            Its name in the detector's `exports`, which by default is "main".
        **inputs : numpy.ndarray
            Its inputs by name. Any that it does not take are ignored.

        Returns
        -------
        dict of numpy.ndarray
            Its outputs by name. A network that returns a bare tensor calls it `logit`.
        """
        session = self._session(network)
        values = session.run(None, {node.name: inputs[node.name] for node in session.get_inputs()})
        return {node.name.removeprefix("out."): value for node, value in zip(session.get_outputs(), values)}

    def _input_shape(self, network: str) -> list[int | str | None]:
        """The shape of a network's first input. An axis of any length is a name, or None."""
        return list(self._session(network).get_inputs()[0].shape)

    @contextmanager
    def _loading_ahead(self) -> Iterator[None]:
        """Have another thread load the networks that nearly every recording needs, while this one goes on."""
        wanted = [network for network in _ALWAYS_RUN if network in self._networks and network not in self._sessions]
        if not wanted or threads() == 1:
            yield
            return
        loader = threading.Thread(target=self._load_quietly, args=[wanted])
        loader.start()
        try:
            yield
        finally:
            loader.join()

    def _load_quietly(self, networks: list[str]) -> None:
        with suppress(EegtoolError):  # running it will say so
            for network in networks:
                self._session(network)

    def _session(self, network: str) -> Any:
        if network not in self._networks:
            raise self._damaged(network)
        with self._locks[network]:
            if network not in self._sessions:
                self._sessions[network] = self._loaded(network)
            return self._sessions[network]

    def _loaded(self, network: str) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # Whole batches run side by side instead, which is faster for small networks and has no spinning pool.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        # Otherwise each network keeps the memory of its largest run, and a plan for every size that it has had.
        options.enable_cpu_mem_arena = False
        options.enable_mem_pattern = False
        options.log_severity_level = 4
        options.add_session_config_entry("session.load_model_format", "ONNX")  # the one that was checked
        try:
            return onnxruntime.InferenceSession(
                self._networks[network], options, ["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise self._damaged(network) from error

    def _damaged(self, network: str) -> EegtoolError:
        return EegtoolError(f"{self._name}: its network {network!r} is missing or damaged.")


def sigmoid(logit: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logit.astype(np.float64))


def logit_of(score: Array | float) -> Array:
    within = np.clip(score, 1e-7, 1 - 1e-7)
    return np.log(within / (1 - within))
