"""The environment under the real wrappers of TorchRL, SuperSuit and RLlib. Each plays two whole episodes."""

import numpy as np
import pytest
from helpers import TINY

import relayscout

pytestmark = pytest.mark.trainers
STEPS = TINY.duration // relayscout.Agent.period_s


@pytest.fixture
def env():
    crash = relayscout.Fault(kind="crash", actor="r2", at=12, for_=10)
    return relayscout.parallel_env(TINY.replace(faults=[crash]), render_mode="rgb_array")


def test_torchrl(env):
    from torchrl.envs import PettingZooWrapper, check_env_specs

    wrapped = PettingZooWrapper(env, group_map={"team": env.possible_agents}, return_state=True)
    check_env_specs(wrapped)
    rollout = wrapped.rollout(2 * STEPS, break_when_any_done=False)
    assert rollout["next", "done"].flatten().nonzero().flatten().tolist() == [STEPS - 1, 2 * STEPS - 1]
    assert rollout["next", "team", "reward"].sum() > 0


@pytest.mark.parametrize("processes", [0, 2])
def test_supersuit(env, processes):
    import supersuit

    copies = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 2, processes)
    try:
        assert copies.render().ndim == 3
        copies.reset()
        infos = [info for _ in range(2 * STEPS) for info in copies.step(np.zeros(copies.num_envs, int))[4]]
    finally:
        copies.close()
    assert len({info["summary"]["digest"] for info in infos if "summary" in info}) == 4


def test_rllib(env):
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    wrapped, digests = ParallelPettingZooEnv(env), set()
    check_multiagent_environments(wrapped)
    for _ in range(2):
        wrapped.reset()
        steps = [wrapped.step(wrapped.action_space.sample()) for _ in range(STEPS)]
        assert [step[3]["__all__"] for step in steps] == [False] * (STEPS - 1) + [True]
        digests.add(steps[-1][4]["r1"]["summary"]["digest"])
    assert len(digests) == 2 and wrapped.render().ndim == 3
