"""A trained model, and its file: a zip of a manifest, ONNX networks, arrays and weights. Nothing in it is a pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, UsageError
from eegtool._provenance import code_checksum
from eegtool._types import Array, Arrays
from eegtool._version import __version__
from eegtool.events.settings import EventSettings
from eegtool.io.names import code_of, is_public
from eegtool.io.results.atomic import whole_file
from eegtool.models.detector import API_VERSION, Detector, needs_no_training
from eegtool.models.packed import InputLayout, OutputLayout, Packed
from eegtool.models.registry import detectors
from eegtool.models.runtime import Runtime
from eegtool.models.spelling import check_spelling
from eegtool.signal.filters import settling
from eegtool.signal.needs import Needs, why_too_large
from eegtool.signal.pipeline import design_filter, timing

FORMAT = 4
_FORMER_SWITCHES = ("only_eeg", "polyphase", "what_follows")
"""The options that only formats up to 3 have. Every model now gets the first two, and none gets the last."""
_MAX_BYTES, _ALWAYS_ALLOWED, _MAX_RATIO = 2 << 30, 64 << 20, 100
"""The bounds on what a file unpacks to. Even pruned weights shrink far less than that ratio."""
_MAX_MANIFEST = 8 << 20
_MOST_SECTIONS = 128


@dataclass(frozen=True, eq=False)
class Model:
    """A detector with all that it needs to score: its input, filter, networks and event settings."""

    name: str
    """Its name in messages: the plugin's for shipped weights, and else the file's."""
    detector: Detector
    needs: Needs
    sos: Array
    context: float
    lookahead: float
    events: EventSettings
    networks: dict[str, bytes] = field(repr=False)
    arrays: Arrays = field(repr=False)
    weights: bytes = field(repr=False)
    """The torch network's state as safetensors, for further training."""
    training: dict[str, Any]
    """The record of its training, which is empty if it needs none."""
    validation: dict[str, Any] | None = None
    panel: tuple["Model", ...] = ()
    """Other models that take a second look at its candidates. They are the user's choice, and not in its file."""
    base: "Model | None" = None
    """The model that it was adapted from, if that still judges everyone but `patients`."""
    patients: frozenset[str] = frozenset()

    @cached_property
    def runtime(self) -> Runtime:
        return Runtime(self.name, self.networks, self.arrays, self.needs.sequential)

    @cached_property
    def checksum(self) -> int:
        """A number that differs between any two models that may score differently."""
        settings = json.dumps([self.detector.options, asdict(self.needs), self.sos.tolist()]).encode()
        panel = [repr((each.checksum, each.events, self.events)).encode() for each in self.panel]
        learned = (
            [self.weights, *self.networks.values()] if self.weights or self.networks else [self.detector.name.encode()]
        )
        return zlib.crc32(b"".join([settings, *learned, *panel]))

    @cached_property
    def provenance(self) -> list[int]:
        """The model's checksum, and those of the plugins' code that it and its panel run."""
        classes = (kind for each in (self, *self.panel) for kind in type(each.detector).__mro__[:-1])
        return [self.checksum, *sorted({code_checksum(kind.__module__) for kind in classes})]


def model_around(name: str, detector: Detector, networks: dict[str, bytes], training: dict[str, Any]) -> Model:
    """Make the model of a detector that eegtool does not train."""
    needs = detector.needs()
    if why := why_too_large(needs):
        raise UsageError(f"{name}: {why}")
    sos = design_filter(needs)
    context, lookahead = timing(needs, sos)
    return Model(name, detector, needs, sos, context, lookahead, detector.events(), networks, {}, b"", training)


def detector_named(name: str) -> type[Detector]:
    """Find an installed detector for a new model. A model file is opened unchecked, since its options are settled."""
    installed = detectors()
    if name not in installed:
        raise UsageError(f"--model {name}: no such model is installed. Choose from {', '.join(installed)}.")
    check_spelling(installed[name])
    return installed[name]


def is_untrained(which: str | Path) -> bool:
    """Whether this is the name of an installed detector that needs no training."""
    kind = detectors().get(which) if isinstance(which, str) else None
    return kind is not None and needs_no_training(kind)


def load_model(which: str | Path, flag: str = "--model", options: Mapping[str, Any] | None = None) -> Model:
    """Load an installed model by its name, or a model file. Only one that needs no training takes `options`."""
    if is_untrained(which):
        settled = detector_named(str(which))(options).options
        return _load_untrained(str(which), tuple(settled.items()))
    model = _load_trained(which, flag)
    if options:
        raise UsageError(
            f"--set {next(iter(options))}: {model.name} is a trained model, and its options cannot change. "
            "To change its events, use --threshold, --smooth and the like."
        )
    return model


@lru_cache(8)
def _load_untrained(name: str, options: tuple[tuple[str, Any], ...]) -> Model:
    return model_around(name, detectors()[name](dict(options)), {}, {})


def _load_trained(which: str | Path, flag: str) -> Model:
    installed = detectors()
    path = Path(which)
    name = str(which)
    if isinstance(which, str) and which in installed:
        if (shipped := installed[which].weights) is None or not shipped.is_file():
            raise EegtoolError(
                f"{which}: this model ships no weights. Make some with `eegtool train INPUT --model {which} -o FILE`, "
                f"and then give {flag} FILE."
            )
        path = shipped
    elif not path.exists():
        if name == path.stem:
            raise UsageError(f"{flag} {name}: neither a file nor one of {', '.join(installed)}.")
        raise EegtoolError(f"{name}: there is no such model file.")
    status = path.stat()
    return _read_model(path.resolve(), name, status.st_mtime_ns, status.st_size)


def runtime_of(which: str | Path) -> Runtime:
    """The networks of a trained model, for a plugin that uses them outside detection.

    Parameters
    ----------
    which : str or path
        The name of an installed model, or a model file.

    Returns
    -------
    Runtime
        Its networks and arrays.

    Examples
    --------
    >>> runtime_of("gcnn").sequential
    False
    """
    return load_model(which).runtime


@lru_cache(8)
def _read_model(path: Path, name: str, *version: int) -> Model:
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = _read_manifest(archive, path.stat().st_size)
            if (written := manifest["format"]) > FORMAT:
                raise EegtoolError(f"{name}: a later eegtool wrote it (format {written}). Upgrade to use it.")
            return _model_in(archive, "", _migrated(manifest), name)
    except UsageError as error:
        raise EegtoolError(f"{name}: its settings do not suit the installed plugin. {error}") from error
    except (EegtoolError, PermissionError, IsADirectoryError):
        raise
    except Exception as error:  # a damaged zip, JSON or array fails in many ways
        cause = f"it has no {error}" if isinstance(error, KeyError) and " " not in str(error) else str(error).strip('"')
        raise EegtoolError(f"{name}: not an eegtool model file, or a damaged one ({cause}).") from error


def _model_in(archive: zipfile.ZipFile, folder: str, manifest: dict[str, Any], name: str) -> Model:
    sos = np.array(manifest["filter"], np.float64).reshape(-1, 6)
    if len(sos) > _MOST_SECTIONS:
        raise ValueError(f"its filter has over {_MOST_SECTIONS} sections")
    settling(sos)  # which refuses an unstable filter
    steps: dict[str, Any] = {
        step: tuple(value) if isinstance(value, list) else value for step, value in manifest["preprocessing"].items()
    }
    needs = Needs(**steps)
    if why := why_too_large(needs):
        raise EegtoolError(f"{name}: {why}")
    events = EventSettings(**manifest["events"])
    return Model(
        name,
        _detector_in(manifest, name, needs, events),
        needs,
        sos,
        float(manifest["context"]),
        float(manifest["lookahead"]),
        events,
        {network: _read_network(archive, folder + network) for network in manifest["networks"]},
        {
            array: np.load(io.BytesIO(_read_member(archive, f"{folder}{array}.npy")), allow_pickle=False)
            for array in manifest["arrays"]
        },
        _read_member(archive, f"{folder}weights.safetensors"),
        dict(manifest["training"]),
        manifest["validation"],
        base=manifest["base"] and _model_in(archive, f"{folder}base/", manifest["base"], name),
        patients=frozenset(manifest["patients"]),
    )


def _migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """Bring the manifest of any earlier format to the present one.

    Formats 2 and 3 only added fields to `preprocessing`, and their defaults describe the files from before.
    """
    if manifest["format"] < 4:
        for part in ("preprocessing", "options"):
            manifest[part] = {name: value for name, value in manifest[part].items() if name not in _FORMER_SWITCHES}
        manifest |= {"base": None, "patients": []}
    return manifest


def _detector_in(manifest: dict[str, Any], name: str, needs: Needs, events: EventSettings) -> Detector:
    if manifest["plugin"] == Packed.name:
        layouts = manifest["options"]
        return Packed(needs, events, InputLayout(**layouts["feeding"]), OutputLayout(**layouts["reading"]))
    plugin = detectors().get(manifest["plugin"])
    if plugin is None:
        raise EegtoolError(f"{name}: it needs the plugin {manifest['plugin']!r}, which is not installed. Install that.")
    return plugin({**plugin.earlier_defaults, **manifest["options"]}, manifest["types"])


def _read_manifest(archive: zipfile.ZipFile, size: int) -> Any:
    """Read the manifest from a file of `size` bytes. It is a ValueError if the file would unpack to too much."""
    members = archive.infolist()
    # Python unpacks the other methods without any bound.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("a member is neither stored nor deflated")
    most = min(_MAX_BYTES, max(_ALWAYS_ALLOWED, _MAX_RATIO * size))
    if sum(member.file_size for member in members) > most:
        raise ValueError(f"it unpacks to over {most >> 20} MB")
    if archive.getinfo("manifest.json").file_size > _MAX_MANIFEST:
        raise ValueError(f"its manifest is over {_MAX_MANIFEST >> 20} MB")
    return json.loads(_read_member(archive, "manifest.json"))


def _read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read no more than a member's stated size, whatever its stream holds."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def _read_network(archive: zipfile.ZipFile, name: str) -> bytes:
    network = _read_member(archive, f"{name}.onnx")
    # ONNX Runtime would open the file that a tensor's `location` names. Few networks hold that word at all.
    if b"location" in network and _has_external_data(network):
        raise ValueError(f"its network {name!r} refers to data in other files")
    return network


def _has_external_data(network: bytes) -> bool:
    import onnx  # it is slow to load

    try:
        messages: list[Any] = [onnx.load_model_from_string(network)]
    except Exception as error:  # protobuf's own
        raise ValueError("a network is not in ONNX's format") from error
    while messages:
        message = messages.pop()
        if isinstance(message, onnx.TensorProto) and message.external_data:
            return True
        for descriptor, value in message.ListFields():
            if descriptor.message_type:
                messages += value if isinstance(value, Sequence) else [value]
    return False


def save_model(model: Model, path: Path, sources: Sequence[Path] = ()) -> None:
    manifest = {"format": FORMAT, "eegtool": __version__, **_manifest_of(model)}
    members = {"manifest.json": json.dumps(manifest, indent=1).encode(), **_members_of(model)}
    with whole_file(path, sources) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in members.items():
            undated = zipfile.ZipInfo(name)  # so that a seed gives a file
            archive.writestr(undated, content, _compression_for(content))


def _manifest_of(model: Model) -> dict[str, Any]:
    return {
        "plugin": model.detector.name,
        "plugin_api": API_VERSION,
        "options": model.detector.options,
        "types": model.detector.types,
        "preprocessing": asdict(model.needs),
        "filter": model.sos.tolist(),
        "context": model.context,
        "lookahead": model.lookahead,
        "events": asdict(model.events),
        "networks": list(model.networks),
        "arrays": list(model.arrays),
        "training": _with_codes(model.training),
        "validation": model.validation,
        "base": model.base and _manifest_of(model.base),
        "patients": _codes_of(model.patients),
    }


def _with_codes(training: dict[str, Any] | None) -> dict[str, Any] | None:
    """Put codes in place of the subjects' names, also in the record of the model that this one began as."""
    if not training:
        return training
    parts = {name: _with_codes(training[name]) for name in ("held_out", "from") if name in training}
    return training | parts | {"subjects": _codes_of(training["subjects"])}


def _codes_of(people: Iterable[str]) -> list[str]:
    return sorted({person if is_public(person) else code_of(person) for person in people})


def _members_of(model: Model) -> dict[str, bytes]:
    members = {"weights.safetensors": model.weights}
    members |= {f"{name}.onnx": network for name, network in model.networks.items()}
    for name, values in model.arrays.items():
        np.save(buffer := io.BytesIO(), values, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    if model.base:
        members |= {f"base/{name}": content for name, content in _members_of(model.base).items()}
    return members


def _compression_for(content: bytes) -> int:
    """Compress only what shrinks well, as pruned weights do. Unpacking other weights would delay every command."""
    return zipfile.ZIP_DEFLATED if len(zlib.compress(content, 1)) < 0.6 * len(content) else zipfile.ZIP_STORED


def refuse_to_overwrite(path: Path) -> None:
    """Refuse to write over anything but an earlier model file."""
    if path.exists() and not _is_model_file(path):
        raise EegtoolError(f"{path}: it exists and is not a model file, so it is kept. Choose another -o.")


def _is_model_file(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "plugin" in _read_manifest(archive, path.stat().st_size)
    except Exception:
        return False
