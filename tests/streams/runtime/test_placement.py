"""Groups of workers that come and go, with standbys that warm up between rebalances."""

import random

import pytest

from streams.runtime.placement import Member, place


def rebalance(members, partitions, replicas):
    """Returns whether any member is left with something to copy."""
    warm_before = {n for member in members.values() for n in member.warm}
    placed = place(members, partitions, replicas)
    assert sorted(n for each in placed.values() for n in each.actives) == list(range(partitions))
    for n in range(partitions):
        copies = sum(n in each.standbys for each in placed.values())
        assert copies >= min(replicas, len(members) - 1)
    for name, each in placed.items():
        member = members[name]
        held = each.actives | each.standbys
        assert not each.actives & each.standbys
        assert each.actives & warm_before <= member.warm, "it went to a cold worker"
        members[name] = Member(1, set(each.actives), member.warm & held, held)
    return any(member.copies - member.warm for member in members.values())


def settle(members, partitions, replicas):
    for _ in range(4):
        loads = [len(member.owned) for member in members.values()]
        for member in members.values():
            member.warm = set(member.copies)
        if max(loads) - min(loads) < 2:
            return
        rebalance(members, partitions, replicas)
    pytest.fail("the group did not come to balance")


@pytest.mark.parametrize("seed", range(60))
def test_a_partition_goes_only_to_a_warm_worker_and_balance_follows(seed):
    rng = random.Random(seed)
    partitions = rng.choice([1, 2, 3, 4, 8, 13, 32])
    replicas = rng.choice([1, 1, 2])
    members = {}
    for step in range(25):
        if len(members) > 1 and rng.random() < 0.4:
            del members[rng.choice(sorted(members))]
        else:
            members |= {f"{rng.random()}-{step}": Member() for _ in range(rng.choice([1, 1, 3]))}
        rebalance(members, partitions, replicas)
        if rng.random() < 0.7:
            settle(members, partitions, replicas)


def test_a_worker_that_was_away_does_not_take_back_its_partitions():
    members = {"away": Member(3, {0}, {0}, {0}), "here": Member(4, {0}, {0}, {0})}
    assert place(members, 1, 1)["here"].actives == {0}
