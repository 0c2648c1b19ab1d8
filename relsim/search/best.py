"""The best optimum of each sample: among its starts, and the limits of its family."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from relsim.designs.block import Block
from relsim.distributions.model import Model
from relsim.numerics.arrays import EVERY, WORKING_SIZE, Array
from relsim.search.criterion import Criterion
from relsim.search.descent import Descent
from relsim.search.kinks import sharpen
from relsim.search.learnt import Learnt
from relsim.search.optimum import Optimum, Outcome
from relsim.search.starts import other_gaps, starts_for
from relsim.search.winner import AS_GOOD, SAME, best_of, scores_of, with_limits

T = TypeVar("T")

#: The samples of a pilot. A block of no more than these tries every start on every sample.
PILOT_SAMPLES = 128
# A distance has second optima too rare for a pilot to see, in small samples that fit poorly.
_FEW_ROWS, _POOR_SHARE = 25, 0.1
_GAP_ROUNDS, _MORE_LEGS = 4, 3
_WARY_STARTS, _WARY_STEP = 8, 0.1
# A huge sample is first fitted in this many rows, which leaves few steps to take at full size.
CONDENSED_ROWS = 5_000


class Scout:
    """Learns from a pilot which starts a kind of sample needs, as most need only the first."""

    def __init__(self, pilot: Callable[[int], Block] | None = None, is_long: bool = False) -> None:
        """`pilot(count)` draws the same samples each time. Without it, the first block serves.

        A long run repays a pilot even if its pieces are small, or one start would do.
        """
        self._pilot, self.is_long = pilot, is_long
        #: Where learnt starts do all that the planned ones do.
        self.learnt: dict[tuple[str, Model], Learnt | None] = {}
        self._parts: dict[int, Scout] = {}
        self._notes: dict[Hashable, Any] = {}
        self._plans: dict[tuple[str, Model], list[int] | None] = {}

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """Anything else that holds for all the blocks of a cell."""
        if key not in self._notes:
            self._notes[key] = make()
        return self._notes[key]

    def of_part(self, part: int) -> Scout:
        """For one of several samples, taken by itself."""
        if part not in self._parts:
            pilot = self._pilot
            self._parts[part] = Scout(
                pilot and (lambda count: Block((pilot(count)[part],))), self.is_long
            )
        return self._parts[part]

    def plan(self, criterion: Criterion, model: Model, block: Block) -> list[int] | None:
        """The numbers of the starts to try, or None for all."""
        size = min(PILOT_SAMPLES, max(WORKING_SIZE // (4 * block.most_rows), 2))
        if self._has_one_optimum(criterion, model, block):
            can_learn = self.is_long and model.is_single
            if can_learn and self._pilot and (criterion.name, model) not in self.learnt:
                pilot = self._pilot(size)
                best = _from_starts(criterion, model, pilot, [0], np.full(size, np.inf))
                self.learnt[criterion.name, model] = _learnt(criterion, model, pilot, best)
            return [0]
        if block.count <= size and not self.is_long:
            return None
        if (key := (criterion.name, model)) not in self._plans:
            pilot = self._pilot(size) if self._pilot else block.members(slice(size))
            self._plans[key], self.learnt[key] = _needed(criterion, model, pilot)
        return self._plans[key]

    def _has_one_optimum(self, criterion: Criterion, model: Model, block: Block) -> bool:
        """Whether that is known without a pilot."""
        if not model.has_one_likelihood_peak or any(samples.is_truncated for samples in block):
            return False
        is_line = bool(model.line) and not model.known
        is_own_sample = bool(self._pilot) and block[0].failed is None and block.rows > _FEW_ROWS
        return criterion.is_convex or (criterion.is_on_paper and is_line and is_own_sample)


def search(criterion: Criterion, model: Model, block: Block, scout: Scout) -> Optimum:
    limits = _limits(criterion, model, block, scout)
    at_limits = _least(limits, block.count)
    values = criterion.shortcut(model, block)
    if criterion.exact:
        # The guide must go all the way along a ridge, since the limit's loss is not its own.
        plan = scout.plan(replace(criterion, exact=None), model, block)
        found = _from_starts(criterion, model, block, plan, np.full(block.count, np.inf))
        sharpen(criterion, model, block, found)
    elif values is None:
        plan = scout.plan(criterion, model, block)
        learnt = scout.learnt.get((criterion.name, model))
        if plan and learnt and learnt.suits(block):
            found = _from_learnt(criterion, model, block, plan, at_limits, learnt)
        else:
            found = _from_starts(criterion, model, block, plan, at_limits)
    else:
        found = Optimum.regular(values)
        if (rest := np.flatnonzero(~model.contains(values))).size:
            others = block.members(rest)
            found.put(rest, _from_starts(criterion, model, others, None, at_limits[rest]))
    return with_limits(model, found, limits) if limits else found


def _from_learnt(
    criterion: Criterion,
    model: Model,
    block: Block,
    numbers: Sequence[int],
    at_limits: Array,
    learnt: Learnt,
) -> Optimum:
    """A sample for which they give no estimate goes the usual way. So does one for which a lone
    start gives no regular optimum."""
    descent, starts = Descent(criterion, model, block), learnt.values(block)
    if len(numbers) == 1:
        found = descent.briefly(starts[:, 0])
        is_left = found.outcome != Outcome.REGULAR
    else:
        found = best_of(model, block, descent.run(starts, at_limits))
        is_left = _is_doubtful(found.outcome)
    if (rest := np.flatnonzero(is_left | (block.failures == 0))).size:
        others = block.members(rest)
        found.put(rest, _from_starts(criterion, model, others, numbers, at_limits[rest]))
    return found


def _from_starts(
    criterion: Criterion,
    model: Model,
    block: Block,
    numbers: Sequence[int] | None,
    at_limits: Array,
) -> Optimum:
    """A sample for which the planned starts give no estimate, or a poor one, tries them all."""
    result = Optimum.regular(np.full((len(model.free), block.count), np.nan))
    # A sample without failures is likeliest where nothing ever fails, which is no estimate.
    result.outcome[:] = Outcome.UNDETERMINED
    waiting = np.flatnonzero(block.failures)
    for chosen in (numbers, None) if numbers else (None,):
        size = max(1, 4 * WORKING_SIZE // (block.most_rows * (len(chosen) if chosen else 16)))
        for first in range(0, waiting.size, size):
            part = waiting[first : first + size]
            own = block if part.size == block.count else block.members(part)
            result.put(part, _descend(criterion, model, own, chosen, at_limits[part]))
        is_doubtful = _is_doubtful(result.outcome[waiting])
        if waiting.size and not criterion.is_convex and block.fewest_rows <= _FEW_ROWS:
            loss = result.loss[waiting]
            is_doubtful |= loss > np.quantile(loss, 1 - _POOR_SHARE, method="lower")
        waiting = waiting[is_doubtful]
    return result


def _is_doubtful(outcome: Array) -> Array:
    return (outcome >= Outcome.SPIKY) & (outcome != Outcome.BEHIND_LIMIT)


def _descend(
    criterion: Criterion,
    model: Model,
    block: Block,
    numbers: Sequence[int] | None,
    at_limits: Array,
) -> Optimum:
    descent = Descent(criterion, model, block)
    is_huge = block.rows > 10 * CONDENSED_ROWS and criterion.rewards_spikes
    others = [part for s in block for part in (s.ranks, s.within, s.log_entries)]
    if is_huge and all(part is None for part in others) and not model.moving_ends:
        copy = Block(tuple(s.condensed(min(CONDENSED_ROWS, s.rows)) for s in block))
        at_copy = _least(_limits(criterion, model, copy, Scout()), copy.count)
        rough = _descend(criterion, model, copy, numbers, at_copy)
        # Merging can tie the few failures of a sample, and leave the rough copy no maximum.
        if rough.exists.all() or model.limits:
            return descent.run(rough.inner[:, None], at_limits)
    starts = starts_for(model, block)
    values = starts.values(numbers or range(starts.count))
    best = best_of(model, block, descent.run(values, at_limits if model.limits else None))
    is_lost = np.isin(best.outcome, (Outcome.UNBOUNDED, Outcome.NOT_FOUND))
    if not numbers and (lost := np.flatnonzero(is_lost)).size:
        # A shallow maximum beside the way to a spike is easily stepped over.
        part = block.members(lost)
        again = Descent(criterion, model, part)
        wary = best_of(model, part, again.run(values[:, :_WARY_STARTS, lost], None, _WARY_STEP))
        is_regular = wary.outcome == Outcome.REGULAR
        best.put(lost[is_regular], wary.members(is_regular))
    for _ in range(_MORE_LEGS if block.count == 1 else 0):
        if best.outcome[0] == Outcome.SHORT_OF_EDGE:  # or only short of steps
            further = descent.run(best.inner[:, None])
            if further.outcome[0] < Outcome.SPIKY and further.loss[0] < best.loss[0]:
                best = replace(further, rival_loss=best.rival_loss, rival=best.rival)
    has_free_end = any(end.side not in criterion.walls for end in model.moving_ends.values())
    if has_free_end:
        _try_other_gaps(criterion, model, block, best)
    return best


def _try_other_gaps(criterion: Criterion, model: Model, block: Block, best: Optimum) -> None:
    """Move the end of the support to the gaps nearby, for as long as that improves the fit."""
    waiting = np.arange(block.count)
    for _ in range(_GAP_ROUNDS):
        part, values = block.members(waiting), best.inner[:, waiting]
        starts = np.hstack([values[:, None], other_gaps(model, part, values)])
        found = best_of(model, part, Descent(criterion, model, part).run(starts))
        is_better = found.exists & ~(
            best.exists[waiting] & (found.loss > best.loss[waiting] - SAME)
        )
        best.put(waiting := waiting[is_better], found.members(is_better))
        if not waiting.size:
            break


def _needed(
    criterion: Criterion, model: Model, pilot: Block
) -> tuple[list[int] | None, Learnt | None]:
    """The first start, and the fewest others that reach twice each best optimum that it misses,
    so that there is some to spare for samples not yet seen."""
    pilot = pilot.members(np.flatnonzero(pilot.failures))
    if not pilot.count:
        return None, None
    starts = starts_for(model, pilot)
    at_limits = _least(_limits(criterion, model, pilot, Scout()), pilot.count)
    descent, places = Descent(criterion, model, pilot), starts.values(range(starts.count))
    ends = descent.run(places, at_limits)
    scores = scores_of(ends, pilot.count)
    least = scores.min(axis=0)
    least[at_limits < least + AS_GOOD] = -np.inf
    reaches = scores < least + AS_GOOD
    # If the first start finds nothing at all, the others are tried in any case.
    is_safe = reaches[0] | ~reaches.any(axis=0) | (np.isinf(scores[0]) & (not model.limits))
    if is_safe.all():
        return [0], _learnt(criterion, model, pilot, ends.members(slice(pilot.count)))
    chosen, wanted = [0], np.minimum(reaches.sum(axis=0), 2) * ~reaches[0]
    while (wanted > 0).any():
        merits = (reaches & (wanted > 0)).sum(axis=1)
        merits[chosen] = 0
        chosen.append(int(merits.argmax()))
        wanted = wanted - reaches[chosen[-1]]
    if not descent.has_plain_optima or not model.is_single or pilot.count < PILOT_SAMPLES // 2:
        return chosen, None
    # The first start is learnt from its optima. The others must stay where they are, far from it.
    first = ends.members(slice(pilot.count))
    places[:, 0] = np.where(first.outcome == Outcome.REGULAR, first.inner, np.nan)
    learnt = Learnt(model, pilot, places[:, chosen])
    again = scores_of(descent.run(learnt.values(pilot), at_limits), pilot.count).min(axis=0)
    return chosen, learnt if (again < least + AS_GOOD)[reaches.any(axis=0)].all() else None


def _learnt(criterion: Criterion, model: Model, pilot: Block, best: Optimum) -> Learnt | None:
    """If the pilot has one optimum for each sample, and a learnt start never leads elsewhere."""
    is_regular = best.outcome == Outcome.REGULAR
    has_rare_optima = not criterion.is_convex and pilot.rows <= _FEW_ROWS
    if not model.is_single or has_rare_optima or is_regular.sum() < PILOT_SAMPLES // 2:
        return None
    if len(model.free) > 3:  # a spike could pass for a regular optimum
        return None
    learnt = Learnt(model, pilot, np.where(is_regular, best.inner, np.nan)[:, None])
    found = Descent(criterion, model, pilot).briefly(learnt.values(pilot)[:, 0])
    arrives = found.outcome == Outcome.REGULAR
    is_same = np.abs(found.loss - best.loss)[arrives] < AS_GOOD
    return learnt if arrives.mean() > 0.5 and is_same.all() else None


def _limits(criterion: Criterion, model: Model, block: Block, scout: Scout) -> list[Optimum]:
    fits = []
    for _, simpler in model.limits:
        found = search(criterion, simpler, block, scout)
        loss = (criterion.exact or criterion.loss)(block)(simpler.with_values(found.inner), EVERY)
        fits.append(replace(found, loss=np.where(found.exists, loss, np.inf)))
    return fits


def _least(limits: list[Optimum], count: int) -> Array:
    return np.fmin.reduce([np.full(count, np.inf), *(limit.loss for limit in limits)])
