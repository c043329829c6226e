from typing import Annotated

from typer import Option

from eegtool._errors import UsageError
from eegtool.cli import _options as o


def clean(
    output: o.Folder,
    inputs: o.Inputs = None,
    band: o.Band = None,
    notch: Annotated[str | None, Option(metavar="HZ", help="Remove mains hum: 50, 60, or auto.")] = None,
    ica: Annotated[bool, Option("--ica", help="Take out eye, muscle and heart components.")] = False,
    ica_share: Annotated[
        float | None, Option(metavar="SHARE", help="Take out only this share of them. [default: 1]")
    ] = None,
    zscore: Annotated[bool, Option("--zscore", help="Standardise over a sliding five minutes.")] = False,
    enhance: Annotated[
        bool, Option("--enhance", help="Fill short dropouts and reduce noise with a neural ODE.")
    ] = False,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Filter recordings, and list their bad channels and spans.

    Only the steps that are asked for run. --band is a zero-phase 4th-order Butterworth. `detect` needs none of this.
    Other signals are kept unfiltered. What else stays, and what is blanked, is as for `ingest`.
    """
    from eegtool.api.clean import Cleaning, clean_each

    try:
        mains = notch if notch in (None, "auto") else float(str(notch))
    except ValueError:
        raise UsageError(f"--notch {notch}: it must be a frequency, such as 50 or 60, or auto.") from None
    cleaning = Cleaning(band, mains, reading.rate, float(ica) if ica_share is None else ica_share, zscore, enhance)
    worklist.read(inputs, reading, leaving_out=output)
    worklist.finish(clean_each(worklist, output, cleaning))
