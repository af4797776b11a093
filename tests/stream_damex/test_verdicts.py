"""What an operator's answer changes."""

import pickle

import numpy as np
import pytest
from support.streams import NAMES, healthy

from stream_damex import Fleet, fit_baseline

START = fit_baseline(healthy(20_000), sensors=NAMES)


class Site:
    def __init__(self):
        self.fleet, self.seed = Fleet(START), 0

    def run(self, records, asset="a", **offsets):
        self.seed += 1
        X = healthy(records, seed=self.seed) + [offsets.get(name, 0) for name in NAMES]
        return self.fleet.process_many([asset] * records, X, sensors=NAMES)

    def flagged(self, asset="a", **offsets):
        """The share of a short fault that is, with healthy records on both sides."""
        self.run(100, asset)
        share = self.run(60, asset, **offsets).alarm[10:].mean()
        self.run(100, asset)
        return share

    def episode(self, records=60, **offsets):
        return self.run(records, **offsets).events[0]


@pytest.mark.parametrize("everywhere", [False, True])
def test_normal_covers_the_like_of_it_and_no_other_fault(everywhere):
    site = Site()
    event = site.episode(egt=8)
    assert [e.kind for e in site.fleet.answer(event, "normal", everywhere)] == ["closed"]
    assert site.fleet.answer(event, "normal", everywhere) == []
    for restore in (lambda f: Fleet.from_bytes(f.to_bytes()), lambda f: pickle.loads(pickle.dumps(f))):
        site.fleet = restore(site.fleet)
    assert site.flagged(egt=8) == 0
    assert site.flagged("b", egt=8) == (not everywhere)
    assert site.flagged(egt=-8) == site.flagged(egt=30) == site.flagged(egt=8, oil=8) == 1


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_verdict_can_be_taken_back(everywhere):
    site = Site()
    event = site.episode(egt=8)
    site.fleet.answer(event, "normal", everywhere)
    site.fleet.answer(event, None)
    assert site.flagged(egt=8) == site.flagged("b", egt=8) == 1


def test_a_fault_is_not_learned_however_long_it_lasts():
    site = Site()
    assert site.fleet.answer(site.episode(oil=-8), "fault") == []
    result = site.run(10_000, oil=-8)
    assert result.alarm.all() and not result.events


@pytest.mark.parametrize("verdict", ["fault", "repaired"])
def test_a_fault_is_not_learned_however_often_it_returns(verdict):
    """With no baseline and no quiet history, only the verdict keeps it from becoming routine."""
    told, untold = Site(), Site()
    for site in (told, untold):
        site.fleet = Fleet()
        site.run(1500)
    told.fleet.answer(told.episode(oil=-8), verdict)
    for _ in range(12):
        shares = [(site.run(1500), site.flagged(oil=-8))[1] for site in (told, untold)]
    assert shares[0] == 1 and shares[1] < 0.1


def test_calling_a_new_normal_a_fault_unlearns_it():
    site = Site()
    result = site.run(6000, oil=-8)
    assert result.attention[-1] and result.alarm[-1000:].mean() < 0.01
    site.fleet.answer(result.events[0], "fault")
    assert site.run(3000, oil=-8).alarm[20:].all()


def test_normal_ends_the_call_for_attention():
    site = Site()
    site.fleet.answer(site.run(3000, oil=-8).events[0], "normal")
    result = site.run(1000, oil=-8)
    assert not result.attention.any() and result.alarm.mean() < 0.01


@pytest.mark.parametrize("lasted", [500, 6000])
def test_repaired_closes_the_episode_and_goes_back_to_what_was_normal(lasted):
    site = Site()
    event = site.episode(lasted, oil=-8)
    closed = site.fleet.answer(event, "repaired")
    assert [(e.kind, e.episode, e.row) for e in closed] == [("closed", event.episode, -1)] * (lasted == 500)
    result = site.run(1000)
    assert not result.attention.any() and result.alarm.mean() < 0.01
    assert site.flagged(oil=-8) == 1


def test_what_cannot_be_answered_is_refused():
    site = Site()
    event = site.episode(egt=8)
    with pytest.raises(ValueError, match="not 'fine'"):
        site.fleet.answer(event, "fine")
    with pytest.raises(ValueError, match="only 'normal'"):
        site.fleet.answer(event, "fault", everywhere=True)
    with pytest.raises(KeyError, match="no asset 'a'"):
        Fleet().answer(event, "normal")
    assert np.all(site.run(10, egt=8).alarm)


def test_a_verdict_on_an_open_episode_covers_what_it_has_grown_to():
    site = Site()
    opened = site.episode(egt=4)
    site.run(60, egt=20)
    site.fleet.answer(opened, "normal", everywhere=True)
    assert site.flagged(egt=20) == site.flagged("b", egt=20) == 0
