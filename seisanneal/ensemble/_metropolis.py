"""The one Metropolis loop.

`_specialise` makes a copy of `metropolis` for each problem, in which the six names below are bound
to that problem's code, compiled or plain.
"""

import math
from typing import Any

import numpy as np

from seisanneal.compilation._jit import copy_row, inlined, outlined
from seisanneal.ensemble._problem import Replica
from seisanneal.ensemble._rules import Rule
from seisanneal.ensemble._tally import BINS, UNIT, EpochParameters, Tally
from seisanneal.numerics._arrays import Array

as_problem: Any = None
open_stream: Any = None
energy_of: Any = None
propose: Any = None
accept: Any = None
borrowed: Any = None

_ZERO = 1e-150  # stands in for zero as a divisor, and leaves room to multiply
_TARGET_ACCEPTANCE = 0.35
_NEVER = 40.0  # exp(-40) is below the smallest random number
_ROUNDING = 1e-14  # of the energy: what a move that changes nothing may seem to change


def metropolis(
    fields: Any,
    first_site: int,
    kinds: Array,
    keys: Array,
    scratch: Array,
    kept: Array,
    orders: EpochParameters,
    tally: Tally,
) -> None:
    """Advance every replica of `tally.states` by one epoch, and fill in the tally.

    `kinds` lists each kind of move as often as its weight, and they take turns. `kept` has room for
    one state. An impossible energy ends the replica's epoch and is left in `tally.energy`.
    """
    problem = as_problem(fields)
    batches = tally.batch_means.shape[2]
    for s in range(keys.shape[0]):
        steps, bins = orders.steps[s], orders.bins[s]
        coldness = 1 / max(orders.rule.scale * orders.temperature[s], _ZERO)
        attempted, accepted = tally.attempted[s], tally.accepted[s]
        for r in range(keys.shape[1]):
            rng = open_stream(keys[s, r : r + 1])
            state, terms, gained = tally.states[s, r], tally.terms[s, r], tally.gained[s, r]
            replica = Replica(
                first_site + s, state, scratch, terms, orders.leaders, orders.neighbours[s]
            )
            replica = borrowed(replica)
            first = energy_of(problem, replica)
            # Sums are of the rise above the first energy, which keeps their digits.
            rise = total = squares = squared_change = squared_climb = climbs = 0.0
            record, lowest = orders.record[s] - first, math.inf
            turn, shrink, rounding = rng.integers(len(kinds)), 1.0, _ROUNDING * abs(first)
            for batch in range(batches):
                moves = (orders.moves + batch) // batches
                batch_total, before = 0.0, _of_sized(steps, attempted, accepted)
                for _ in range(moves if math.isfinite(first + rise) else 0):
                    turn = turn + 1 if turn + 1 < len(kinds) else 0
                    kind = kinds[turn]
                    change = propose(problem, replica, kind, shrink * steps[kind], rng)
                    if not change > -math.inf:
                        rise = math.nan
                        break
                    attempted[kind] += 1
                    if orders.probing:
                        if rounding < abs(change) < math.inf:
                            accepted[kind] += 1
                            squared_change += math.log(change * change)
                        continue
                    barrier = _barrier(change, first + rise, coldness, orders.rule)
                    if len(bins):
                        _lump(first + rise, change, barrier, bins, tally, s)
                    if _passes(barrier, rng):
                        # A record is copied only when it is about to be left.
                        if rise < record and change > 0:
                            record = lowest = rise
                            copy_row(state, kept)
                        accept(problem, replica)
                        accepted[kind] += 1
                        rise += change
                        squared_change += change * change
                        squared_climb += change * max(change, 0.0)
                        climbs += change > rounding
                        gained[kind] -= min(change, 0.0)
                    batch_total += rise
                    squares += rise * rise
                total += batch_total
                tally.batch_means[s, r, batch] = batch_total / max(moves, 1)
                # At zero there is no balance to keep, so steps may follow a replica down its basin.
                if orders.temperature[s] == 0 and not orders.probing:
                    tried, taken = _of_sized(steps, attempted, accepted)
                    shrink = min(shrink * step_factor(tried - before[0], taken - before[1]), 1.0)
            count = max(orders.moves, 1)
            last = energy_of(problem, replica) if count > 1 or rise != 0 else first
            tally.energy[s, r] = last if rise == rise else rise
            tally.drift[s, r] = last - first - rise
            tally.mean[s, r] = first + total / count
            tally.variance[s, r] = max(squares / count - (total / count) ** 2, 0.0)
            tally.squared_change[s, r] = squared_change / count
            tally.squared_climb[s, r] = squared_climb / count
            tally.climbs[s, r] = climbs / count
            # From the last energy, since a first that was far higher has taken the digits.
            least = last + min(lowest - rise, 0.0)
            if least < tally.best_energy[s]:
                tally.best_energy[s] = least
                copy_row(kept if least < last else state, tally.best_state[s])


@outlined
def step_factor(attempted: Any, accepted: Any) -> Any:
    """Acceptance falls as 1 / step once steps are too long. Two virtual moves steady few counts."""
    rate = (accepted + 2 * _TARGET_ACCEPTANCE) / (attempted + 2)
    return np.minimum(np.maximum(rate / _TARGET_ACCEPTANCE, 0.1), 3.0)


@outlined
def _of_sized(steps: Array, attempted: Array, accepted: Array) -> tuple[int, int]:
    """The attempted and the accepted moves of the kinds that have a step."""
    tried = taken = 0
    for kind in range(len(steps)):
        if steps[kind] > 0:
            tried, taken = tried + attempted[kind], taken + accepted[kind]
    return tried, taken


@inlined
def _barrier(change: float, energy: float, coldness: float, rule: Rule) -> float:
    """-ln of the chance that a move is accepted."""
    barrier = max(change, 0.0) * coldness
    if rule.power != 0:
        height = max(energy + change - rule.floor, 0.0) if change < math.inf else 1.0
        barrier = min(barrier, 1 / _ZERO) / max(height**rule.power, _ZERO)
    return min(barrier, _NEVER)


@inlined
def _passes(barrier: float, rng: Any) -> bool:
    # 1 - b <= exp(-b) <= 1 / (1 + b + b^2 / 2) settles most draws without the exponential.
    draw = 1 - rng.random()
    surely, possibly = draw <= 1 - barrier, draw * (1 + barrier * (1 + barrier / 2)) <= 1
    return surely if surely == possibly else draw <= math.exp(-barrier)


@outlined
def _lump(energy: float, change: float, barrier: float, bins: Array, tally: Tally, s: int) -> None:
    """Count an attempt between energy bins, weighted by its own chance of acceptance."""
    height = (energy - bins[0]) / bins[1]
    source = int(min(max(height, 0.0), BINS - 1.0))
    target = int(min(max(height + change / bins[1], 0.0), BINS - 1.0))
    tally.visits[s, source] += 1
    tally.heights[s, source] += int(min(max(height - source, -1e3), 1e3) * UNIT)
    tally.flux[s, source, target] += int(math.exp(-barrier) * UNIT)
