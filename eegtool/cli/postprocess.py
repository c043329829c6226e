from functools import partial

from eegtool.cli import _options as o
from eegtool.cli._batch import Run


def postprocess(
    output: o.Folder,
    inputs: o.Inputs = None,
    threshold: o.Threshold = None,
    sustain: o.Sustain = None,
    smooth: o.Smooth = None,
    min_duration: o.MinDuration = None,
    merge: o.Merge = None,
    collar: o.Collar = None,
    export: o.Exports = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Make new events from saved scores.

    Takes the paths that `detect -o` prints. Settings that are not given stay as they were.
    """
    from eegtool.api.postprocess import SavedRun, postprocess_to_files, when_saved
    from eegtool.api.saved import results_among
    from eegtool.events.settings import EventSettings

    changes = {"threshold": threshold, "sustain": sustain, "smooth": smooth}
    changes |= {"min_duration": min_duration, "merge": merge, "collar": collar}
    EventSettings().changed(**changes)
    run = Run(jobs, scheduler)
    run.gather(inputs, choose=results_among, wanted="saved scores", leaving_out=output)
    run.place(when_saved, quietly=True)
    run.each_in_runs(
        SavedRun, partial(postprocess_to_files, changes=changes, out=output, exports=list(map(str, export or ())))
    )
    run.finish()
