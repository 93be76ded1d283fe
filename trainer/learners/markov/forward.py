"""The forward and backward passes in floating point, compiled.

A cell is a state and its age, so a hidden Markov model is the case of one age. The passes over
windows take LANES of them side by side, which lets the innermost loops use vector instructions
without reordering any sum. Symbol 0 is a tick with no value.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ....edge.kernels.chain import MAX_BRIDGED
from ...fleet.histories import Floats, Indices

LANES = 64

Symbols = NDArray[np.uint8]
Tables = tuple[Floats, Floats, Floats, Floats]
"""Start and leave by state and age, moves by the states left and entered, emissions by state."""

compiled: Any = njit(cache=True, error_model="numpy")


@compiled
def _forward(
    tables: Tables, block: Symbols, cells: Floats, exits: Floats, shown: Floats, chance: Floats
) -> None:
    """By tick and lane: the cells, what leaves each state, and the symbol's chance given the past.

    `shown` gets each state's emission over that chance.
    """
    start, leave, moves, emit = tables
    states, ages = start.shape
    total = np.empty(LANES)
    for tick in range(len(block)):
        total[:] = 0.0
        for state in range(states):
            for age in range(ages):
                cell = cells[tick, state, age]
                if tick == 0:
                    cell[:] = start[state, age]
                elif age:
                    younger, stay = cells[tick - 1, state, age - 1], 1 - leave[state, age - 1]
                    for lane in range(LANES):
                        cell[lane] = younger[lane] * stay
                else:
                    cell[:] = 0.0
                    for other in range(states):
                        left, move = exits[tick - 1, other], moves[other, state]
                        for lane in range(LANES):
                            cell[lane] += left[lane] * move
            seen = shown[tick, state]
            for lane in range(LANES):
                seen[lane] = emit[state, block[tick, lane]]
            for age in range(ages):
                cell = cells[tick, state, age]
                for lane in range(LANES):
                    total[lane] += cell[lane] * seen[lane]
        for lane in range(LANES):
            chance[tick, lane] = total[lane]
            total[lane] = 1 / total[lane]
        for state in range(states):
            seen, left = shown[tick, state], exits[tick, state]
            for lane in range(LANES):
                seen[lane] *= total[lane]
                left[lane] = 0.0
            for age in range(ages):
                cell, hazard = cells[tick, state, age], leave[state, age]
                for lane in range(LANES):
                    cell[lane] *= seen[lane]
                    left[lane] += cell[lane] * hazard


@compiled
def _backward(
    tables: Tables,
    block: Symbols,
    weights: Floats,
    passed: tuple[Floats, Floats, Floats],
    counts: tuple[Floats, Floats, Floats, Floats, Floats],
) -> None:
    """Adds expected counts, lane by lane. `weights` is by tick too: 0 once a window has ended."""
    start, leave, moves, _ = tables
    cells, exits, shown = passed
    starts, stays, leaves, moved, emitted = counts
    states, ages = start.shape
    future = np.ones((states, ages, LANES))
    entering, weighted = np.empty((states, LANES)), np.empty((states, LANES))
    onward = np.empty(LANES)
    for tick in range(len(block) - 1, -1, -1):
        weight = weights[tick]
        for state in range(states):
            seen = shown[tick, state]
            onward[:] = 0.0
            for age in range(ages):
                cell, later = cells[tick, state, age], future[state, age]
                for lane in range(LANES):
                    onward[lane] += cell[lane] * later[lane] * weight[lane]
                if tick == 0:
                    for lane in range(LANES):
                        starts[state, age, lane] += cell[lane] * later[lane] * weight[lane]
                for lane in range(LANES):
                    later[lane] *= seen[lane]
            for lane in range(LANES):
                emitted[state, block[tick, lane], lane] += onward[lane]
            for lane in range(LANES):
                entering[state, lane] = future[state, 0, lane]
                weighted[state, lane] = future[state, 0, lane] * weight[lane]
        for state in range(states if tick else 0):
            left = exits[tick - 1, state]
            onward[:] = 0.0
            for other in range(states):
                move, tally = moves[state, other], moved[state, other]
                plain, counted = entering[other], weighted[other]
                for lane in range(LANES):
                    onward[lane] += move * plain[lane]
                    tally[lane] += left[lane] * counted[lane]
            for age in range(ages - 1):
                cell, hazard = cells[tick - 1, state, age], leave[state, age]
                now, older = future[state, age], future[state, age + 1]
                stayed, went = stays[state, age], leaves[state, age]
                for lane in range(LANES):
                    staying, going = (1 - hazard) * older[lane], hazard * onward[lane]
                    stayed[lane] += cell[lane] * staying * weight[lane]
                    went[lane] += cell[lane] * going * weight[lane]
                    now[lane] = staying + going
            for lane in range(LANES):
                future[state, ages - 1, lane] = onward[lane]


@compiled
def sweep(
    tables: Tables, blocks: Symbols, weights: Floats, learn: bool
) -> tuple[Floats, tuple[Floats, Floats, Floats, Floats, Floats]]:
    """Each window's log-likelihood and, if `learn`, the expected counts with a last axis of lanes.

    `blocks` and `weights` are by block, tick and lane. Counts of moves lack their factor `moves`.
    """
    states, ages = tables[0].shape
    ticks = blocks.shape[1]
    cells = np.empty((ticks, states, ages, LANES))
    exits, shown = np.empty((ticks, states, LANES)), np.empty((ticks, states, LANES))
    chance = np.empty((ticks, LANES))
    counts = (
        np.zeros((states, ages, LANES)),
        np.zeros((states, ages, LANES)),
        np.zeros((states, ages, LANES)),
        np.zeros((states, states, LANES)),
        np.zeros((states, tables[3].shape[1], LANES)),
    )
    likelihoods = np.zeros(len(blocks) * LANES)
    for number in range(len(blocks)):
        _forward(tables, blocks[number], cells, exits, shown, chance)
        for lane in range(LANES):
            product = 1.0
            for tick in range(ticks):
                product *= chance[tick, lane]
                if product < 1e-150 or tick == ticks - 1:
                    likelihoods[number * LANES + lane] += np.log(product)
                    product = 1.0
        if learn:
            _backward(tables, blocks[number], weights[number], (cells, exits, shown), counts)
    return likelihoods, counts


@compiled
def next_chances(tables: Tables, symbols: Symbols, elapsed: Indices) -> Floats:
    """By row: the symbol's chance given those before. `elapsed` is 0 at a drive's first row."""
    start, leave, moves, emit = tables
    states, ages = start.shape
    cells, exits = np.empty((states, ages)), np.empty(states)
    chances = np.ones(len(symbols))
    running = False
    for row in range(len(symbols)):
        gap, symbol = elapsed[row], symbols[row]
        running = running and 0 < gap <= MAX_BRIDGED
        for _ in range(gap if running else 0):
            for state in range(states):
                left = cells[state, ages - 1]
                for age in range(ages - 2, -1, -1):
                    going = cells[state, age] * leave[state, age]
                    cells[state, age + 1] = cells[state, age] - going
                    left += going
                exits[state] = left
            for state in range(states):
                arriving = 0.0
                for other in range(states):
                    arriving += exits[other] * moves[other, state]
                cells[state, 0] = arriving
        if symbol:
            chance = 0.0
            for state in range(states):
                for age in range(ages):
                    before = cells[state, age] if running else start[state, age]
                    cells[state, age] = before * emit[state, symbol]
                    chance += cells[state, age]
            scale = 1 / chance
            for state in range(states):
                for age in range(ages):
                    cells[state, age] *= scale
            chances[row], running = chance, True
    return chances


@compiled
def faded_sums(terms: Floats, elapsed: Indices, keep: float) -> Floats:
    """By row: the recursive form's running sum, which fades and stops at zero."""
    sums = np.empty(len(terms))
    total = 0.0
    for row in range(len(terms)):
        gap = elapsed[row]
        total *= 0.0 if gap == 0 else keep if gap == 1 else keep**gap
        sums[row] = total = max(total + terms[row], 0.0)
    return sums


@compiled
def windows_at(symbols: Symbols, elapsed: Indices, ends: Indices, window: int) -> Symbols:
    """The `window` ticks up to each row of `ends`, moved left so that each opens with a value."""
    windows = np.zeros((len(ends), window), np.uint8)
    for number in range(len(ends)):
        row, slot, first = ends[number], window - 1, window
        while slot >= 0:
            windows[number, slot] = symbols[row]
            first = slot if symbols[row] else first
            slot -= elapsed[row] if elapsed[row] else window
            row -= 1
        for slot in range(window if first else 0):
            windows[number, slot] = windows[number, slot + first] if slot + first < window else 0
    return windows
