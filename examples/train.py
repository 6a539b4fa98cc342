"""Train a policy with Stable-Baselines3, and set it beside others on maps that it has not seen.

pip install 'relayscout[learning]' stable-baselines3 supersuit
python examples/train.py [AGENT_STEPS]
relayscout run --strategy examples/train.py:Trained
"""

import gc
import sys
from functools import cache

import numpy as np
import supersuit
import torch
from gymnasium.spaces import Box, flatdim
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import relayscout

SCENARIO = relayscout.Scenario(robots=3, range=10, duration=300, generator={"width": 45, "height": 35})
MAPS = ("office", "cluttered", "corridors")
PARTS = ("candidates", "own")
WEIGHTS = "policy.zip"
UNSEEN = range(2_000_000, 2_000_030)  # training draws its layouts from 2**62


@cache
def model() -> PPO:
    torch.set_num_threads(1)
    return PPO.load(WEIGHTS, device="cpu")


class Lean(relayscout.Agent):
    """With a few minutes of training, a policy learns more from fewer numbers."""

    period_s, candidates = 10, 3

    def observation_space(self):
        whole = super().observation_space()
        return Box(-1, 1, (sum(flatdim(whole[part]) for part in PARTS),))

    def observe(self, robot):
        whole = super().observe(robot)
        return np.concatenate([whole[part].ravel() for part in PARTS])


class Trained(Lean):
    def policy(self, observation):
        return model().predict(observation, deterministic=True)[0]


class Random(Lean):
    def decide(self, robot):
        return robot.random.choice(np.flatnonzero(relayscout.Agent.observe(self, robot)["action_mask"]))


def reward(before: relayscout.Progress, after: relayscout.Progress) -> dict[str, float]:
    """The team's delivery comes long after the choice that earned it, so a robot's own sightings count too."""
    delivered = after.known_m2 - before.known_m2
    return {name: delivered + after.found_m2[name] - before.found_m2[name] for name in after.found_m2}


def train(steps: int) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    np.random.seed(0)
    gc.freeze()  # each reset collects garbage, and need not look through torch for it
    env = relayscout.parallel_env(SCENARIO, agent=Lean, maps=MAPS, reward=reward)
    team = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 1, base_class="stable_baselines3")
    scaled = VecNormalize(team, norm_obs=False, gamma=0.93)
    PPO("MlpPolicy", scaled, learning_rate=1e-3, n_steps=360, batch_size=180, gamma=0.93).learn(steps).save(WEIGHTS)


def judge(seeds: range) -> None:
    missions = [SCENARIO.replace(map=MAPS[seed % len(MAPS)], seed=seed, generator={"seed": seed}) for seed in seeds]
    explored = {}
    for name, strategy in {"random": Random, "trained": Trained, "utility": "utility", "ferry": "ferry"}.items():
        explored[name] = [relayscout.run(mission.replace(strategy=strategy)).explored_pct for mission in missions]
        row = f"{name:8} {np.mean(explored[name]):5.1f}% known at the base"
        if name != "random":
            low, high = stats.ttest_rel(explored[name], explored["random"]).confidence_interval()
            row += f", {(low + high) / 2:+.1f} [{low:+.1f}, {high:+.1f}] over random"
        print(row, flush=True)


if __name__ == "__main__":
    train(int(sys.argv[1]) if sys.argv[1:] else 80_000)
    judge(UNSEEN)
