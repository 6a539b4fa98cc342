"""Train a policy with Stable-Baselines3, and set it beside others on maps that it has not seen.

pip install '.[learning]' stable-baselines3 supersuit
python examples/train.py [AGENT_STEPS]
relayscout run --strategy examples/train.py:Trained
"""

import sys
from functools import cache

import numpy as np
import supersuit
import torch
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import relayscout

SCENARIO = relayscout.Scenario(robots=3, range=10, duration=300, generator={"width": 45, "height": 35})
MAPS = ("office", "cluttered", "corridors")
WEIGHTS = "policy.zip"
UNSEEN = range(1_000_000, 1_000_030)  # training draws its layouts from 2**62


@cache
def model() -> PPO:
    torch.set_num_threads(1)
    return PPO.load(WEIGHTS, device="cpu")


class Trained(relayscout.Agent):
    def policy(self, observation):
        return model().predict(observation, deterministic=True)[0]


class Random(relayscout.Agent):
    def decide(self, robot):
        return robot.random.choice(np.flatnonzero(self.observe(robot)["action_mask"]))


def reward(before: relayscout.Progress, after: relayscout.Progress) -> float:
    """Delivery comes long after the choice that earned it, so seeing counts for something too."""
    return (after.known_m2 - before.known_m2) + 0.5 * (after.seen_m2 - before.seen_m2)


def train(steps: int) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    np.random.seed(0)
    env = relayscout.parallel_env(SCENARIO, maps=MAPS, reward=reward)
    team = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 1, base_class="stable_baselines3")
    ppo = PPO(
        "MultiInputPolicy", VecNormalize(team, norm_obs=False), n_steps=600, batch_size=200, n_epochs=5, gamma=0.97
    )
    ppo.learn(steps).save(WEIGHTS)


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
    train(int(sys.argv[1]) if sys.argv[1:] else 100_000)
    judge(UNSEEN)
