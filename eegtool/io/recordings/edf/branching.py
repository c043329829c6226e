"""One live source, read by several readers that each go at their own pace."""

from collections.abc import Iterable, Iterator
from itertools import tee

from eegtool.io.recordings.edf.following import Follower


class Branches:
    """Each gives the same bytes. What one has read is kept until all have, so none may fall far behind."""

    def __init__(self, followers: Iterable[Follower], count: int) -> None:
        self._numbers = set(range(count))
        self._copies = dict(enumerate(tee(map(self._branched, followers), count)))

    def followers(self, number: int) -> Iterator[Follower]:
        return (branches[number] for branches in self._copies[number])

    def drop(self, number: int) -> None:
        """Keep nothing more for a reader that has stopped."""
        self._numbers.remove(number)
        del self._copies[number]

    def _branched(self, source: Follower) -> dict[int, Follower]:
        unread = {number: bytearray() for number in self._numbers}
        return {number: _Branch(source, own, unread, self._numbers) for number, own in unread.items()}


class _Branch(Follower):
    def __init__(self, source: Follower, own: bytearray, unread: dict[int, bytearray], numbers: set[int]) -> None:
        super().__init__(source.name, source._patience)
        self.is_stream = source.is_stream
        self._source = source
        self._held = own
        self._unread = unread
        self._numbers = numbers

    def expect(self, header_bytes: int, record_bytes: int) -> None:
        self._source.expect(header_bytes, record_bytes)

    def _fill(self, size: int) -> None:
        if len(self._held) < size:
            data = self._source.read(size - len(self._held))
            for number in self._numbers:
                self._unread[number] += data
        self.gave_up = self._source.gave_up and len(self._held) < size
