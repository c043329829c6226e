"""The README's headline figures, taken from the manual's measured tables: python benchmarks/headlines.py"""

import re

from tables import measured, publish


def _row(name: str, *opening: str) -> dict[str, str]:
    """Find the row of a measured table whose first cells hold these words."""
    lines = [line for line in measured(name).splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip(" *") for cell in line.split("|")[1:-1]] for line in lines)
    row = next(row for row in rows if all(words in cell for words, cell in zip(opening, row)))
    return dict(zip(header, row))


def _of(count: str) -> str:
    return count.replace("/", " of ")


def headlines() -> str:
    ours, floor = (_row("comparison", name) for name in ("chanpool", "line-length-floor"))
    alarms, floors_alarms = (row["false alarms a day"].split()[0] for row in (ours, floor))
    hours = re.search(r"in ([\d.]+) hours", measured("comparison"))[1]
    onset = _row("chanpool-test", "chanpool")["onset error, s"]
    real = _row("chanpool-test", "real lead-in")["caught"]
    own, scaled, recorded = (
        _row("simulated-reader", stay, "the whole queue")["found"].split("/")[0]
        for stay in ("their own EEG", "at the patient's size", "as recorded")
    )
    hour, ten = (_row("detect-against-peers", f"chanpool, {length} h")["eegtool"].split(", ") for length in (1, 10))
    return f"""\
- **In six patients whom it has not seen**, the default model
  [catches {_of(ours["caught"])} seizures](docs/models/chanpool.md). Its events start a median of {onset} s from the
  labelled onset. The EEG before each seizure is spliced from the patient's other clips, which can flatter a detector.
  With their real lead-in, it catches {_of(real)}.
- **It raises {alarms} false alarms a day**, in {hours} hours that are mostly other people's seizure-free EEG in a
  single channel. A simple line-length threshold catches {_of(floor["caught"])} seizures, with {floors_alarms} false
  alarms a day.
- **A simulated reader who follows [the queue](docs/queue.md) of weaker candidates finds {own} seizures.** With five
  hours of other people's EEG spliced into each stay, they find {scaled} to {recorded}, after many false events. No
  real reader has been tried.
- **An hour of 23 channels** [takes {hour[0]}](docs/performance.md) on two shared cores, and ten hours take {ten[0]}
  and {ten[1]}."""


if __name__ == "__main__":
    publish("headlines", headlines())
