"""Make one model from a plan and a loaded corpus: split, train, export, and choose its event settings."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

from eegtool._errors import EegtoolError, UsageError, warn
from eegtool._threads import threads
from eegtool._types import Arrays
from eegtool.events.metrics import metrics
from eegtool.events.scoring import tally_all
from eegtool.events.tuning import tune, with_events
from eegtool.models.detector import Detector
from eegtool.models.model import Model
from eegtool.models.runtime import Runtime
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import timing
from eegtool.training import export
from eegtool.training.adapting import checked_against, has_learned_nothing
from eegtool.training.corpus import CorpusRecording
from eegtool.training.corpus_trainer import CorpusTrainer, prepared
from eegtool.training.epochs import Epochs, Progress, snapshot
from eegtool.training.examples import Examples
from eegtool.training.held_out import cases_of, hold_out, seizures_in
from eegtool.training.plan import Plan

_LOOSER = 0.1
"""The firmness of a second try at adapting, where the hold has kept the first from learning anything."""
_ENOUGH_TO_RETUNE = 5
"""The validation seizures that an adapted model needs to replace the event settings of its base.

Those came from a whole corpus. It also keeps them if its base still judges anyone, so that one file has one threshold.
"""


def fit_model(plan: Plan, entries: Sequence[CorpusRecording], work: Path, progress: Progress) -> Model:
    """Train a model. Checkpoints go under `work`, and the same plan and data resume from them."""
    start = plan.start()
    train, held, split = _split(plan, entries, adapting=start is not None)
    model = _fitted(plan, train, held, split, work, progress)
    if start:
        if has_learned_nothing(start, model, train):
            model = _fitted(plan, train, held, split, work / "looser", progress, _LOOSER)
        model = checked_against(start, model, train, held, plan.for_everyone)
    if not held:
        return model
    progress("validating", 0, 1, "")
    cases = cases_of(model, held)
    events = model.events
    if start is None or (model.base is None and seizures_in(held) >= _ENOUGH_TO_RETUNE):
        events = tune(cases, events, model.detector.event_choices)
    progress("validating", 1, 1, "")
    return replace(model, events=events, validation=metrics(tally_all(with_events(case, events) for case in cases)))


def _fitted(
    plan: Plan,
    train: Sequence[CorpusRecording],
    held: Sequence[CorpusRecording],
    split: str | None,
    work: Path,
    progress: Progress,
    firmness: float = 1.0,
) -> Model:
    """Train the network and export it."""
    start = plan.start()
    needs, sos = plan.input()
    device = _checked_device(plan.device)
    types = sorted({event.type for entry in train for event in entry.own_seizures} - {"sz"})
    detector = plan.detector(tuple(types) if len(types) > 1 else ())
    examples, held_examples = (Examples(side, needs, detector.recipe(), detector.types) for side in (train, held))
    examples.channels = held_examples.channels = max(examples.channels, held_examples.channels)
    _check_examples(examples, needs, needs_seizure=start is None or not detector.recipe().adapt_without_seizures)

    torch.set_num_threads(plan.threads or threads())
    torch.manual_seed(plan.seed)
    network = _starting_network(detector, plan)
    names = train[0].channels if needs.fixed else ()
    epochs = Epochs(plan.seed, device, work / _run_name(plan, train, held), progress, start is not None)
    trainer = CorpusTrainer(detector, needs, examples, held_examples, names, epochs, plan.epochs, firmness)
    detector.fit(network.to(device), trainer)
    if plan.prune:
        _prune(network, plan.prune, trainer, epochs)
    network.cpu().eval()

    networks, arrays = _exported(detector, needs, names, network, examples)
    if plan.quantize:
        networks = {name: export.quantised(graph) for name, graph in networks.items()}
    weights = safetensors.torch.save(snapshot(network))
    events = start.events if start else detector.events()
    record = _record(plan, train, held, split, epochs, network)
    return Model(detector.name, detector, needs, sos, *timing(needs, sos), events, networks, arrays, weights, record)


def _checked_device(name: str) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        torch.zeros(1, device=name).cpu()
    except Exception as error:  # each backend has its own way to be absent
        raise UsageError(f"--device {name}: torch cannot use it here ({str(error).splitlines()[0][:100]}).") from error
    return torch.device(name)


def _split(
    plan: Plan, entries: Sequence[CorpusRecording], adapting: bool
) -> tuple[list[CorpusRecording], list[CorpusRecording], str | None]:
    if plan.validation and not (adapting and seizures_in(entries) < 2):
        return hold_out(entries, plan.validation, plan.seed)
    if plan.validation:
        warn("There is no seizure to spare for validation, so the epochs are fixed and the event settings are kept.")
    return list(entries), [], None


def _check_examples(examples: Examples, needs: Needs, needs_seizure: bool) -> None:
    for label, kind in enumerate(("seizure-free EEG", "seizure") if needs_seizure else ("seizure-free EEG",)):
        if not examples.count(label):
            raise EegtoolError(
                f"The recordings left for training hold no usable {needs.window:g} s window of {kind}, and at least "
                "1 is needed. Add recordings, give --validation 0, or --set a shorter window."
            )
    if not examples.count(1):
        warn("With no seizure to learn from, the adapted model will also miss more seizures. Add a confirmed one.")


def _starting_network(detector: Detector, plan: Plan) -> torch.nn.Module:
    network = detector.network()
    if start := plan.start():
        try:
            network.load_state_dict(safetensors.torch.load(start.weights))
        except RuntimeError as error:
            raise UsageError(f"--from {plan.base}: its weights do not fit the network that --set describes.") from error
    return network


def _exported(
    detector: Detector, needs: Needs, names: tuple[str, ...], network: torch.nn.Module, examples: Examples
) -> tuple[dict[str, bytes], Arrays]:
    """Export what detection runs, and check it against the network on a few real examples."""
    networks = export.export_networks(detector, needs, names, network)
    arrays = dict(detector.arrays(network))
    batch = prepared(detector, needs, examples.clips(examples.draw(np.random.default_rng(0), 8)), names, {})
    inputs = {name: values for name, values in batch.items() if name not in ("label", "type")}
    export.check_agreement(detector, network, Runtime(detector.name, networks, arrays, needs.sequential), inputs)
    return networks, arrays


def _prune(network: torch.nn.Module, share: float, trainer: CorpusTrainer, epochs: Epochs) -> None:
    """Zero the smallest weights of each large layer, and train on briefly with those held at zero."""
    for weight in network.parameters():
        if weight.ndim > 1 and weight.numel() >= 512:
            pruned = weight.abs() <= weight.abs().flatten().kthvalue(max(1, int(share * weight.numel()))).values
            weight.data.masked_fill_(pruned, 0)
            epochs.masks.append((weight, pruned))
    recipe = trainer.recipe
    brief = replace(recipe, epochs=3, adapt_epochs=3, learning_rate=recipe.learning_rate * 0.3)
    trainer.fit(network, stage="pruned", recipe=brief)


def _run_name(plan: Plan, train: Sequence[CorpusRecording], held: Sequence[CorpusRecording]) -> str:
    start = plan.start()
    sides = [
        [(e.tracks[0].file.name, e.start, e.stop, repr(e.seizures + e.undecided)) for e in side]
        for side in (train, held)
    ]
    key = [asdict(replace(plan, device="", quantize=False, for_everyone=False)), start and start.checksum, sides]
    return hashlib.sha256(json.dumps(key, default=str).encode()).hexdigest()[:16]


def _record(
    plan: Plan,
    train: Sequence[CorpusRecording],
    held: Sequence[CorpusRecording],
    split: str | None,
    epochs: Epochs,
    network: torch.nn.Module,
) -> dict[str, Any]:
    def described(entries: Sequence[CorpusRecording]) -> dict[str, Any]:
        return {
            "subjects": sorted({entry.person for entry in entries if entry.person}),
            "recordings": len({entry.item.name for entry in entries}),
            "seizures": seizures_in(entries),
            "hours": round(sum(entry.stop - entry.start for entry in entries) / 3600, 3),
        }

    start = plan.start()
    return {
        **described(train),
        "held_out": {"by": split, **described(held)} if held else None,
        "from": start and start.training,
        "seed": plan.seed,
        "stages": {
            name: {"epochs": stage.epochs, "kept": stage.best_epoch, "history": stage.history}
            for name, stage in epochs.stages.items()
        },
        "parameters": sum(weight.numel() for weight in network.parameters()),
        "prune": plan.prune,
        "quantize": plan.quantize,
    }
