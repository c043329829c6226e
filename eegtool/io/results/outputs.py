"""Writing one input's results: all of them or none, never over somebody's file, and not again when they are done."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from eegtool._errors import EegtoolError, Notice, collect_warnings, notice, warn
from eegtool._provenance import code_checksum
from eegtool._version import __version__
from eegtool.io.inputs import Input
from eegtool.io.names import located, stem_of
from eegtool.io.results.atomic import Draft, locked, writing
from eegtool.io.results.sidecar import (
    Sidecar,
    format_sidecar,
    keyed_code,
    read_sidecar,
    relative,
    seal,
    sidecar_path,
    veiled,
)


class OutputFiles:
    """The files that one stage makes of one input. `main` is the one that is printed; its sidecar lies beside it."""

    def __init__(
        self, item: Input, main: Path, stage: str, settings: dict[str, Any], inputs: list[Any] | None = None
    ) -> None:
        """Look for earlier files. `inputs` changes when what they are made from does, by default the recording."""
        self.item = item
        self.main = main
        self._stage = stage
        key = {
            "version": __version__,
            "code": code_checksum("eegtool"),
            "inputs": item.identities() if inputs is None else inputs,
            "read": item.options.given(),
        }
        self._key = json.loads(json.dumps({**key, "stage": stage, "settings": settings}))
        if item.disguise:  # the key holds paths
            text = ascii([self._key, item.disguise.identifying, item.disguise])
            self._key = {"digest": keyed_code(text, item.path)}
        self._earlier = read_sidecar(main)
        self._drafts: list[Draft] = []
        self._cleanup = ExitStack()
        self.details: dict[str, Any] = {}
        """What later stages need to know, kept in the sidecar."""
        self.sidecar: dict[str, Any] = {}
        """Fields for the top level of the sidecar, where BIDS looks."""

    def depend_on(self, value: str) -> None:
        """Add to what must be the same for an earlier result to count."""
        self._key["also"] = zlib.crc32(value.encode(errors="replace"))

    def is_done(self) -> bool:
        """Say whether an earlier run made these files from the same input and settings, and repeat its warnings."""
        earlier = self._earlier
        if earlier is None or self.item.opened or earlier.key != self._key or earlier.via != self._via():
            return False
        if earlier.subject != self.item.shown_subject:  # it depends on the other inputs
            return False
        if not all(earlier.checksum_matches(self.main.with_name(name), at_a_glance=True) for name in earlier.files):
            return False
        self.details = earlier.details
        for message in earlier.warnings:
            warn(message)
        return True

    @contextmanager
    def making(self) -> Iterator[Path]:
        """Give the path to write the main file to. Every file appears when the block ends well."""
        self._check_record()
        messages: list[str] = []
        try:
            with self._cleanup, writing(self.main), collect_warnings() as messages:
                yield self._draft(self.main)
                self._publish(messages)
        finally:
            for message in messages:
                warn(message)

    def beside(self, ending: str) -> Path:
        """Give the path to write another file to, named like the main one but for an ending such as `_scores.tsv`."""
        return self._draft(self.main.with_name(self.main.stem.removesuffix("_eeg").removesuffix("_events") + ending))

    def _draft(self, target: Path) -> Path:
        if target.exists():
            self._check_not_input(target)
            with locked(target.parent):  # another command may have written it since this one began
                sidecar = read_sidecar(self.main)
                is_untouched = sidecar is not None and sidecar.checksum_matches(target)
            if not is_untouched:
                raise EegtoolError(
                    f"{target}: it exists, and is not an untouched result of this command, so it is kept. "
                    "Choose another -o, or move it away."
                )
        self._drafts.append(Draft(target, [self.item.path, *self.item.via], self._cleanup))
        return self._drafts[-1].path

    def _check_not_input(self, target: Path) -> None:
        if self.item.path.exists() and target.samefile(self.item.path):
            raise EegtoolError(f"{target}: this is an input, and would be overwritten. Choose another -o.")

    def _check_record(self) -> None:
        path = sidecar_path(self.main)
        earlier = self._earlier
        if earlier is None and path.exists():
            raise EegtoolError(f"{path}: it exists, and is not the sidecar of this result. Choose another -o.")
        if earlier and self.main.exists():
            if earlier.stage != self._stage and {earlier.stage, self._stage} != {"detect", "postprocess"}:
                self._check_not_input(self.main)
                raise EegtoolError(f"{self.main}: it is a result of `{earlier.stage}`. Choose another -o.")
            origin = Path(earlier.origin)
            is_own = earlier.source_path(self.main).resolve() == self.item.path.resolve()  # as in a copied study
            if earlier.source and not is_own and origin.exists() and origin.resolve() != self.item.origin.resolve():
                raise EegtoolError(f"{self.main}: it holds the result of another input, {origin}. Choose another -o.")

    def _via(self) -> list[str]:
        if self.item.has_pseudonym:
            return []
        return [relative(path, self.main.parent) for path in self.item.via if path.resolve() != self.main.resolve()]

    def _publish(self, warnings: list[str]) -> None:
        item = self.item
        folder = self.main.parent
        record = Sidecar(
            self._stage,
            str(item.name),
            item.shown_subject,
            relative(item.path, folder),
            str(located(item.path)),
            str(located(item.origin)),
            self._key,
            item.options.given(),
            self._via(),
            {draft.target.name: seal(draft.path) for draft in self._drafts},
            self.details,
            warnings,
        )
        if item.disguise:
            record = _to_hand_on(record, item, folder)
        sidecar = Draft(sidecar_path(self.main), [item.path, *item.via], self._cleanup)
        sidecar.path.write_text(format_sidecar(record, self.sidecar), encoding="utf-8")
        with locked(folder):
            self._check_no_rival(record)
            # In this order, no kill leaves a file that its sidecar does not match, or a main file without the rest.
            for name in self._earlier.files if self._earlier else ():
                if self._earlier and self._earlier.checksum_matches(stale := self.main.with_name(name)):
                    stale.unlink()
            for draft in (sidecar, *reversed(self._drafts)):
                draft.publish()

    def _check_no_rival(self, own: Sidecar) -> None:
        """Refuse to replace what another command has written since this one began, unless it is the same work."""
        now = read_sidecar(self.main)
        if now and now != self._earlier and now.key != own.key:
            raise EegtoolError(
                f"{self.main}: another command has written it meanwhile, and that is kept. Choose another -o."
            )


def _to_hand_on(record: Sidecar, item: Input, folder: Path) -> Sidecar:
    """Take out of a sidecar whatever could name the patient. Under a pseudonym, nothing leads back to the source."""
    if item.disguise and item.has_pseudonym:
        details = record.details | {"key_row": item.disguise.key_row}
        return replace(record, source="", source_absolute="", origin="", read={}, warnings=[], details=details)

    def hidden(path: str, recording: Path) -> str:
        """Veil a path. Its name shows only if it is the input's own, which was checked against the headers."""
        name = PurePath(path).name
        is_shown = stem_of(PurePath(name)) == stem_of(item.path)
        return veiled(path, recording, hides_name=item.blanked(name) != name or not is_shown)

    return replace(
        record,
        source=hidden(record.source, item.path),
        source_absolute="",
        origin=hidden(relative(item.origin, folder), item.origin),
        via=[hidden(path, item.path) for path in record.via],
        read={name: item.blanked(value) if isinstance(value, str) else value for name, value in record.read.items()},
        warnings=[without_paths(message, item) for message in record.warnings],
    )


def without_paths(message: str, item: Input) -> str:
    """Take out the folders of the input, which are also those of its labels and reviews."""
    paths = [item.path, item.path.absolute(), located(item.path), item.origin, *item.via]
    folders = {f"{folder}{os.sep}" for path in paths for folder in path.parents if folder.name}

    def bare(text: str) -> str:
        for folder in sorted(folders, key=len, reverse=True):
            text = text.replace(folder, "")
        return item.blanked(text)

    return (
        notice(bare(message), bare(message.file), bare(message.kind)) if isinstance(message, Notice) else bare(message)
    )


def output_path(item: Input, folder: Path, ending: str) -> Path:
    return folder / item.name.parent / (item.name.name + ending)
