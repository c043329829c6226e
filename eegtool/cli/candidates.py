from eegtool.cli import _options as o
from eegtool.cli import _terminal


def candidates(
    inputs: o.Inputs = None,
    as_json: o.Json = False,
    reading: o.ReadingUnlabelled = None,
    worklist: o.Workers = None,
) -> None:
    """List what is left to review: the events, and then the weaker candidates, best first.

    Takes the results of `detect -o`, and prints the review page's queue as TSV. Once a seizure has been accepted, the
    stretches that resemble it are in the list too.
    """
    from eegtool.api.candidates import candidate_rows
    from eegtool.api.results import review_each
    from eegtool.io.results.tsv import CANDIDATE_COLUMNS
    from eegtool.results.loading import recordings_and_results

    worklist.read(inputs, reading, choose=recordings_and_results, wanted="results or recordings")
    patients = review_each(worklist, keep_scores=True)
    for detections in patients.values():
        for item in detections[0].stay.failed:
            _terminal.warning(f"{item.name} was not judged, so it has no candidates here.")
    _terminal.rows(candidate_rows(patients, worklist), CANDIDATE_COLUMNS, as_json)
    worklist.finish()
