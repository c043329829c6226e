from eegtool.cli import _options as o


def postprocess(
    output: o.Folder,
    inputs: o.Inputs = None,
    events: o.EventChanges = None,
    export: o.Exports = None,
    worklist: o.Workers = None,
) -> None:
    """Make new events from saved scores.

    Takes the paths that `detect -o` prints. Settings that are not given stay as they were.
    """
    from eegtool.api.results import postprocess_to_files
    from eegtool.events.settings import EventSettings
    from eegtool.results.loading import results_among

    EventSettings().changed(**events)
    worklist.read(inputs, choose=results_among, wanted="saved scores", leaving_out=output)
    worklist.finish(postprocess_to_files(worklist, events, output, list(map(str, export or ()))))
