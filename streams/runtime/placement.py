"""Chooses each partition's owner and its standbys, when standbys are turned on.

Faust places the standbys. Left to place the owners too, it would put balance first: it passes over
a standby whose worker has its share, and gives a newcomer partitions that it has yet to restore.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from faust.assignor.client_assignment import CopartitionedAssignment
from faust.assignor.copartitioned_assignor import CopartitionedAssignor


@dataclass
class Member:
    """What one worker has reported to the group's leader about its partitions."""

    generation: int = 0
    """The group's generation at the last assignment that the worker received."""
    owned: set[int] = field(default_factory=set)
    warm: set[int] = field(default_factory=set)
    """The partitions whose local copies are up to date, whether it owns them or not."""
    copies: set[int] = field(default_factory=set)
    """The partitions that it has on disk, however far behind they are."""

    def distance(self, partition: int) -> int:
        """Rank the work that this member needs before it can serve a partition.

        It is 0 for none, 1 to catch up, and 2 to restore it all.
        """
        return 0 if partition in self.warm else 1 if partition in self.copies else 2


def place(
    members: Mapping[str, Member], partitions: int, replicas: int
) -> dict[str, CopartitionedAssignment]:
    """Return the partitions that each member is to own and to stand by for.

    Shares are made even, except that no partition moves from a worker with a warm copy to one
    without. That worker becomes its standby instead, and takes it over at a later rebalance.
    """
    owners = _owners(members, partitions)
    shares = _balanced(members, owners)
    placed = {name: CopartitionedAssignment(actives=share) for name, share in shares.items()}
    for heir, share in shares.items():
        for n in share:
            holders = [name for name in shares if name != heir and members[name].distance(n) < 2]
            holders.sort(key=lambda name: (members[name].distance(n), name != owners[n]))
            for name in holders[:replicas]:
                placed[name].standbys.add(n)
    CopartitionedAssignor((), placed, partitions, replicas).get_assignment()
    # Undo each move that would leave a partition cold.
    for n, owner in owners.items():
        heir = next(name for name in placed if n in placed[name].actives)
        if n in members[owner].warm and n not in members[heir].warm:
            for name, each in placed.items():
                each.actives.discard(n)
                if name == heir or n in members[name].warm:
                    each.standbys.add(n)
            placed[owner].promote_standby_to_active(n)
    return placed


def _owners(members: Mapping[str, Member], partitions: int) -> dict[int, str]:
    """Choose an owner for each partition, without regard to balance.

    A partition stays where it is, or else goes to the worker that is nearest to having it.
    """
    owners: dict[int, str] = {}
    # A worker that has been away may claim what has since gone to another.
    for name in sorted(members, key=lambda name: (members[name].generation, name)):
        owners |= dict.fromkeys(members[name].owned & set(range(partitions)), name)
    load = dict.fromkeys(sorted(members), 0)
    for name in owners.values():
        load[name] += 1
    for n in range(partitions):
        nearest = min(load, key=lambda name: (members[name].distance(n), load[name]))
        if n not in owners or (n in members[nearest].warm and n not in members[owners[n]].warm):
            if n in owners:
                load[owners[n]] -= 1
            owners[n] = nearest
            load[nearest] += 1
    return owners


def _balanced(members: Mapping[str, Member], owners: Mapping[int, str]) -> dict[str, set[int]]:
    """Even out the shares to within one partition, by the moves that need the least copying."""
    shares = {name: {n for n in owners if owners[n] == name} for name in sorted(members)}
    while True:
        light = min(shares, key=lambda name: len(shares[name]))
        most = max(map(len, shares.values()))
        if most - len(shares[light]) < 2:
            return shares
        *_, n, heavy = min(
            (members[light].distance(n), -members[name].distance(n), n, name)
            for name, share in shares.items()
            if len(share) == most
            for n in share
        )
        shares[heavy].remove(n)
        shares[light].add(n)
