"""Kernels of the roadmap.

The grid is cut into square tiles. Each 4-connected patch of passable cells in a tile is one node, and two nodes are
joined where their cells touch. The graph is a hundred times smaller than the grid and loses no door, however narrow.
Positions and lengths here are in cells.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import FREE, SOLID, Cells, Floats, Indices, Mask
from relayscout.world.jit import kernel
from relayscout.world.rays import clear_run

Ints = NDArray[np.int32]
Lengths = NDArray[np.float32]

PATCHES_PER_TILE = 12  # any more in one tile are slivers, and are left off the roadmap
EDGES_PER_NODE = 15
NOWHERE = 0  # a node that nothing reaches; memory that was never written to reads as it
UNKNOWN_DETOUR = 1.5  # times the straight line
_UNLABELLED = -1
_SIDES = ((0, 1), (1, 0), (0, -1), (-1, 0))
_MOVES = ((0, 1, 5), (1, 0, 5), (0, -1, 5), (-1, 0, 5), (1, 1, 7), (1, -1, 7), (-1, 1, 7), (-1, -1, 7))


@kernel
def update_clearance(
    cells: Cells,
    changed: Ints,
    optimistic: bool,
    footprint: Indices,
    is_open: Mask,
    open_count: NDArray[np.unsignedinteger],
    passable: Mask,
    tile: int,
    stale_tiles: Mask,
) -> None:
    """Incremental inflation: count the open cells under a robot on each cell. It is passable when all are."""
    height, width = cells.shape
    for flat in changed:
        row, column = flat // width, flat % width
        now_open = cells[row, column] != SOLID if optimistic else cells[row, column] == FREE
        if now_open == is_open[row, column]:
            continue
        is_open[row, column] = now_open
        for offset in range(len(footprint)):
            r, c = row + footprint[offset, 0], column + footprint[offset, 1]
            if 0 <= r < height and 0 <= c < width:
                open_count[r, c] += 1 if now_open else -1
                if passable[r, c] != (open_count[r, c] == len(footprint)):
                    passable[r, c] = not passable[r, c]
                    stale_tiles[r // tile, c // tile] = True


@kernel
def label_tiles(
    passable: Mask, tiles: Indices, tile: int, nodes_in: Ints, count: int, node_of: Ints, spots: Floats, stack: Ints
) -> int:
    """Connected-component labelling within each tile. A node's spot is its cells' mean. Returns the node count."""
    height, width = passable.shape
    across = (width + tile - 1) // tile
    for index in tiles:
        low, left = index // across * tile, index % across * tile
        high, right = (low + tile if low + tile < height else height), (left + tile if left + tile < width else width)
        for row in range(low, high):
            for column in range(left, right):
                node_of[row, column] = _UNLABELLED if passable[row, column] else NOWHERE
        patch = 0
        for row in range(low, high):
            for column in range(left, right):
                if node_of[row, column] != _UNLABELLED:
                    continue
                if patch < PATCHES_PER_TILE and nodes_in[index, patch] == NOWHERE:
                    nodes_in[index, patch] = count
                    count += 1
                node = nodes_in[index, patch] if patch < PATCHES_PER_TILE else NOWHERE
                patch += 1
                node_of[row, column], stack[0], stack[1] = node, row, column
                done, size, row_sum, column_sum = 0, 1, 0, 0
                while done < size:
                    here_row, here_column = stack[2 * done], stack[2 * done + 1]
                    done, row_sum, column_sum = done + 1, row_sum + here_row, column_sum + here_column
                    for up, over in _SIDES:
                        r, c = here_row + up, here_column + over
                        if low <= r < high and left <= c < right and node_of[r, c] == _UNLABELLED:
                            node_of[r, c], stack[2 * size], stack[2 * size + 1] = node, r, c
                            size += 1
                if node != NOWHERE:
                    spots[node, 0], spots[node, 1] = column_sum / size + 0.5, row_sum / size + 0.5
    return count


@kernel
def join_tiles(node_of: Ints, tiles: Indices, tile: int, nodes_in: Ints, edges: Ints) -> None:
    """List anew the neighbours of every node in each listed tile. A row of `edges` starts with its count."""
    height, width = node_of.shape
    across = (width + tile - 1) // tile
    for index in tiles:
        for node in nodes_in[index]:
            if node != NOWHERE:
                edges[node, 0] = 0
        for up, over in _SIDES:
            for along in range(tile):
                row = index // across * tile + (along if up == 0 else tile - 1 if up > 0 else 0)
                column = index % across * tile + (along if over == 0 else tile - 1 if over > 0 else 0)
                if row >= height or column >= width or not (0 <= row + up < height and 0 <= column + over < width):
                    continue
                node, other = node_of[row, column], node_of[row + up, column + over]
                is_new = node != NOWHERE and other != NOWHERE and edges[node, 0] < EDGES_PER_NODE
                for slot in range(edges[node, 0] if is_new else 0):
                    is_new &= edges[node, slot + 1] != other
                if is_new:
                    edges[node, 0] += 1
                    edges[node, edges[node, 0]] = other


@kernel
def spread_lengths(
    edges: Ints,
    spots: Floats,
    sources: Indices,
    horizon: float,
    length: Lengths,
    parent: Ints,
    queue: Ints,
    queued: Mask,
) -> None:
    """Path lengths from the nearest source, up to `horizon`, by Bellman-Ford with a queue (SPFA).

    A step may skip a node, as in Theta*, which straightens a diagonal. Edges are all about as long, so the queue
    settles nearly every node in one visit.
    """
    head = tail = 0
    for source in sources:
        if length[source]:
            length[source], parent[source], queue[tail] = 0, source, source
            tail += 1
    while head != tail:
        node = queue[head]
        head = head + 1 if head + 1 < len(queue) else 0
        queued[node] = False
        before = parent[node]
        for slot in range(edges[node, 0]):
            other = edges[node, slot + 1]
            if length[other] <= length[node]:
                continue
            skipped = length[before] + math.sqrt(
                (spots[other, 0] - spots[before, 0]) ** 2 + (spots[other, 1] - spots[before, 1]) ** 2
            )
            offer = skipped if skipped > length[node] + 0.25 else length[node] + 0.25
            if offer < length[other] - 0.05 and offer < horizon:
                length[other], parent[other] = offer, node
                if not queued[other]:
                    queued[other], queue[tail] = True, other
                    tail = tail + 1 if tail + 1 < len(queue) else 0


@kernel
def look_up_nodes(node_of: Ints, points: Floats, resolution: float, nodes: Indices) -> None:
    """The points are in metres."""
    for index in range(len(points)):
        row, column = int(points[index, 1] / resolution), int(points[index, 0] / resolution)
        is_inside = 0 <= row < node_of.shape[0] and 0 <= column < node_of.shape[1]
        nodes[index] = node_of[row, column] if is_inside else NOWHERE


@kernel
def measure(
    spots: Floats,
    length: Lengths,
    entry: int,
    x: float,
    y: float,
    points: Floats,
    nodes: Indices,
    resolution: float,
    least_guess: float,
    metres: Floats,
) -> None:
    """From (x, y) to each point, in metres: the straight line, plus the detour between their nodes."""
    for index in range(len(points)):
        node, straight = nodes[index], math.sqrt((points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2)
        if node == NOWHERE or length[node] == np.inf:
            metres[index] = max(UNKNOWN_DETOUR * straight, least_guess)
        else:
            between = math.sqrt((spots[node, 0] - spots[entry, 0]) ** 2 + (spots[node, 1] - spots[entry, 1]) ** 2)
            metres[index] = straight + max(length[node] - between, 0.0) * resolution


@kernel
def trace_cells(node_of: Ints, allowed: Mask, start: int, goal: int, cost: Ints, queue: Ints) -> int:
    """Breadth-first search for a chain of cells from `start` to `goal`, through the allowed nodes.

    The chain is left at the end of `queue`, goal first, and its length returned. `cost` is all zero before and after.
    """
    height, width = node_of.shape
    cost[goal], queue[0] = 1, goal
    done, size = 0, 1
    while done < size and queue[done] != start:
        here = queue[done]
        done += 1
        row, column = here // width, here % width
        for up, over, price in _MOVES:
            r, c = row + up, column + over
            if not (0 <= r < height and 0 <= c < width and node_of[r, c] != NOWHERE and allowed[node_of[r, c]]):
                continue
            if node_of[row, c] != NOWHERE and node_of[r, column] != NOWHERE:
                there = r * width + c
                if cost[there] == 0:
                    queue[size] = there
                    size += 1
                if cost[there] == 0 or cost[here] + price < cost[there]:
                    cost[there] = cost[here] + price
    here, count = start, 1
    queue[-1] = start
    while cost[here] > 1:
        row, column, best, best_cost = here // width, here % width, here, 1 << 30
        for up, over, price in _MOVES:
            r, c = row + up, column + over
            if 0 <= r < height and 0 <= c < width and node_of[row, c] != NOWHERE and node_of[r, column] != NOWHERE:
                there = r * width + c
                if 0 < cost[there] < cost[here] and cost[there] + price < best_cost:
                    best, best_cost = there, cost[there] + price
        here, count = best, count + 1
        queue[-count] = here
    for index in range(size):
        cost[queue[index]] = 0
    return count


@kernel
def drivable(passable: Mask, x: float, y: float, to_x: float, to_y: float) -> bool:
    """Whether a straight drive stays on passable cells, with a hair's breadth to spare on both sides."""
    angle, length = math.atan2(to_y - y, to_x - x), math.hypot(to_x - x, to_y - y)
    aside_x, aside_y = -0.002 * math.sin(angle), 0.002 * math.cos(angle)
    return (
        clear_run(passable, x + aside_x, y + aside_y, angle, length) >= length
        and clear_run(passable, x - aside_x, y - aside_y, angle, length) >= length
    )


@kernel
def pull_taut(passable: Mask, points: Floats, kept: Ints) -> int:
    """String pulling: the indices of the few points, after the first, that a drive needs. Returns how many."""
    count, anchor, last = 0, 0, len(points) - 1
    while anchor < last:
        reach, stride = anchor + 1, 16
        while stride and reach < last:
            trial = reach + stride if reach + stride < last else last
            if drivable(passable, points[anchor, 0], points[anchor, 1], points[trial, 0], points[trial, 1]):
                reach = trial
            else:
                stride //= 2
        anchor = kept[count] = reach
        count += 1
    return count
