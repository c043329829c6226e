from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegtool._types import Scores, join_scores
from eegtool.events import from_scores
from eegtool.events.from_scores import find_events, follow_events
from eegtool.events.settings import EventSettings


def scores(values, lookahead=0.0):
    return Scores(np.arange(len(values), dtype=float), np.ones(len(values)), np.array(values, float), lookahead)


def spans(values, **how):
    return [(event.onset, event.end) for event in find_events(scores(values), EventSettings(**how))]


def test_each_setting():
    values = [0, 0.4, 0.9, 0.9, 0.4, 0, 0, 0, 0.6, 0, 0, 0.4]
    assert spans(values) == [(2, 4), (8, 9)]
    assert spans(values, threshold=0.8) == [(2, 4)]
    assert spans(values, sustain=0.3) == [(1, 5), (8, 9)]
    assert spans(values, min_duration=2) == [(2, 4)]
    assert spans(values, merge=4) == [(2, 4), (8, 9)]
    assert spans(values, merge=4.5) == [(2, 9)]
    assert spans(values, collar=1) == [(1, 5), (7, 10)]
    assert spans(values, collar=4) == [(0, 12)]
    assert spans(values, smooth=3) == [(2, 4)]


def test_nothing_reaches_into_an_unjudged_row_or_across_a_gap():
    assert spans([1, 1, np.nan, 1], smooth=3) == [(0, 2), (3, 4)]
    gapped = Scores(np.array([0.0, 1, 600, 601]), np.ones(4), np.ones(4))
    assert [(e.onset, e.end) for e in find_events(gapped, EventSettings(merge=1000, collar=5))] == [(0, 2), (600, 602)]


def test_the_alarm_counts_smoothing_duration_and_lookahead():
    (event,) = find_events(scores([0] * 10 + [1] * 20, lookahead=4), EventSettings(smooth=5, min_duration=3))
    assert (event.onset, event.alarm) == (10, 10 + 3 + 2 + 4)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([0, 0, 0, 0.4, 0.7, 1, np.nan]), min_size=1, max_size=60),
    st.integers(1, 4),
    st.builds(
        EventSettings,
        smooth=st.sampled_from([0, 3, 7]),
        threshold=st.sampled_from([0.45, 0.65]),
        sustain=st.sampled_from([0.25, 1]),
        min_duration=st.sampled_from([0, 3]),
        merge=st.sampled_from([0, 2, 6]),
        collar=st.sampled_from([0, 1, 2.5]),
    ),
)
def test_live_events_are_those_found_afterwards(values, chunk, how):
    whole = scores(values)
    told = list(follow_events((whole.rows(slice(at, at + chunk)) for at in range(0, len(values), chunk)), how, 1.0))
    expected = find_events(whole, how)
    assert [status for status, _ in told] == ["start", "end"] * len(expected)
    assert [event.onset for _, event in told[::2]] == [event.onset for event in expected]
    for (_, live), event in zip(told[1::2], expected):
        assert (live.onset, live.end, live.confidence) == pytest.approx((event.onset, event.end, event.confidence))
        assert min(live.alarm, len(values)) == event.alarm


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.sampled_from([0, 0.3, 0.7, np.nan]), st.integers(1, 30)), min_size=1, max_size=10),
    st.integers(1, 20),
    st.builds(
        EventSettings,
        sustain=st.sampled_from([0.25, 1]),
        min_duration=st.sampled_from([0, 3, 20]),
        merge=st.sampled_from([0, 6, 40]),
        collar=st.sampled_from([0, 2.5, 15]),
    ),
)
def test_long_live_events_keep_their_confidence_type_and_channels(course, chunk, how):
    rng, levels = np.random.default_rng(0), np.repeat(*zip(*course))
    by_channel, by_type = rng.random((2, len(levels), 3))
    named = {"channels": ("a", "b", "c"), "by_channel": by_channel, "types": ("x", "y", "z"), "by_type": by_type}
    whole = replace(scores(levels + rng.random(len(levels)) / 10), **named)
    told = follow_events((whole.rows(slice(at, at + chunk)) for at in range(0, len(levels), chunk)), how, 1.0)
    assert [event for status, event in told if status == "end"] == find_events(whole, how)


@pytest.mark.parametrize("pattern", [[1], [1, 1, 0, 0], [0.3]], ids=["long", "merged", "never strong"])
def test_following_an_event_costs_no_more_as_it_goes_on(pattern, monkeypatch):
    def joined(parts):
        lengths.append(sum(len(part.score) for part in parts))
        return join_scores(parts)

    lengths, whole = [], scores(np.resize(pattern, 2000))
    monkeypatch.setattr(from_scores, "join_scores", joined)
    parts = (whole.rows(slice(at, at + 5)) for at in range(0, 2000, 5))
    list(follow_events(parts, EventSettings(sustain=0.1, merge=20), 1.0))
    assert 0 < max(lengths) < 50


def test_channels_are_those_where_an_event_began_strongest_first():
    evidence = np.zeros((60, 3))
    evidence[10:, 0], evidence[10:20, 1], evidence[22:, 2] = 0.7, 0.9, 1
    whole = replace(scores([0] * 10 + [1] * 50), channels=("near", "focus", "spread"), by_channel=evidence)
    assert find_events(whole, EventSettings())[0].channels == ("focus", "near")
