"""The cost of the PettingZoo environment: python benchmarks/learning.py [EPISODES | steps]"""

import sys
import time
from collections.abc import Callable

import numpy as np
import psutil
from harness import heading, row

import relayscout
from relayscout.learning.environment import MissionEnv

SCENARIO = relayscout.Scenario(robots=4)
SEEDS = range(3)
RANDOM = np.random.default_rng(0)
POLICIES = {"the first action": lambda mask: 0, "random actions": lambda mask: RANDOM.choice(np.flatnonzero(mask))}


def play(env: MissionEnv, seed: int, choose: Callable[[np.ndarray], int]) -> int:
    """Returns the steps taken."""
    observations, _ = env.reset(seed=seed)
    steps = 0
    while env.agents:
        observations, *_ = env.step({name: choose(observations[name]["action_mask"]) for name in env.agents})
        steps += 1
    return steps


def cpu_seconds(work: Callable[[int], float]) -> tuple[float, float]:
    """A mean over the seeds, and the mean of what the work returns."""
    started = time.process_time()
    outcomes = [work(seed) for seed in SEEDS]
    return (time.process_time() - started) / len(SEEDS), float(np.mean(outcomes))


def steps_a_cpu_second() -> float:
    """Over episodes of each policy."""
    env = relayscout.parallel_env(SCENARIO)
    play(env, len(SEEDS), POLICIES["random actions"])  # loads the kernels
    costs = [cpu_seconds(lambda seed: play(env, seed, policy)) for policy in POLICIES.values()]  # noqa: B023
    return sum(steps for _, steps in costs) / sum(seconds for seconds, _ in costs)


def main(episodes: int) -> None:
    env = relayscout.parallel_env(SCENARIO)
    relayscout.run(SCENARIO.replace(strategy="utility", duration=60))
    mission, _ = cpu_seconds(lambda seed: relayscout.run(SCENARIO.replace(strategy="utility", seed=seed)).sim_s)
    heading("four robots, 80 x 60 m, 900 s", "CPU seconds", "against `utility`", "steps a CPU second")
    row("a mission under `utility`", f"{mission:.2f}", "", "")
    for name, policy in POLICIES.items():
        seconds, steps = cpu_seconds(lambda seed: play(env, seed, policy))  # noqa: B023
        row(f"an episode of {name}", f"{seconds:.2f}", f"{seconds / mission:.2f}", f"{steps / seconds:.0f}")
    env = relayscout.parallel_env(SCENARIO, maps=["office", "open", "cluttered"], max_cycles=12)
    heading("episodes of 60 s on new maps", "resident MB")
    for episode in range(1, episodes + 1):
        play(env, episode, POLICIES["random actions"])
        if episode in (10, episodes // 4, episodes // 2, episodes):
            row(episode, psutil.Process().memory_info().rss >> 20)


if __name__ == "__main__":
    if sys.argv[1:] == ["steps"]:
        print(steps_a_cpu_second())
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 200)
