"""Robots that the product was not built around, most of them from Gymnasium and PyBullet."""

import numpy as np

from benchmarks.robots.rig import Robot, rk4
from koopman_id.data.angles import wrap


class Mujoco(Robot):
    """A Gymnasium MuJoCo model, with the state (qpos, qvel) of its first `joints` joints."""

    def __init__(self):
        import gymnasium

        self.env = gymnasium.make(self.name).unwrapped
        self.env.reset(seed=0)
        self.dt = self.env.dt

    def put(self, state):
        qpos, qvel = self.env.data.qpos.copy(), np.zeros(self.env.model.nv)
        qpos[: self.joints], qvel[: self.joints] = np.split(np.array(state), 2)
        self.env.set_state(qpos, qvel)

    def step(self, state, u):
        self.put(state)
        self.env.do_simulation(np.array(u), self.env.frame_skip)
        return np.r_[self.env.data.qpos[: self.joints], self.env.data.qvel[: self.joints]]


class CartPole(Mujoco):
    """Unstable, and the cart must first move the wrong way. Only the cart is tracked."""

    bar = 6
    name, joints = "InvertedPendulum-v5", 2
    outputs, inputs, tracked = ("cart", "pole", "cart_speed", "pole_speed"), ("force",), ("cart",)
    low, high, episodes, length, steps, noise = (-3,), (3,), 600, 20, 300, 2e-4

    def random_state(self, random):
        return random.uniform(-1, 1, 4) * (0.6, 0.15, 0.7, 0.7)

    def explore(self, state, u):
        return 0.4 * u

    def fallen(self, state):
        return abs(state[1]) > 0.7 or abs(state[0]) > 0.95

    def start(self):
        return np.array([0, 0.05, 0, 0])

    def reference(self, t):
        return np.array([np.interp(t, (0, 2, 4, 6, 9), (0, 0, 0.4, 0.4, -0.4))])


class Reacher(Mujoco):
    """Almost undamped; the fingertip draws a circle, and the velocities are not measured."""

    bar = 0.2
    limits, learning_steps = {"q1": (-2.5, 2.5), "q2": (-0.5, 2.6)}, 12_000
    name, joints = "Reacher-v5", 2
    outputs, inputs, tracked = ("q1", "q2", "x", "y"), ("u1", "u2"), ("x", "y")
    low, high, episodes, length, steps, settle = (-0.3, -0.3), (0.3, 0.3), 400, 30, 250, 50
    noise = 1e-4

    def measure(self, s):
        x = 0.1 * np.cos(s[0]) + 0.11 * np.cos(s[0] + s[1])
        y = 0.1 * np.sin(s[0]) + 0.11 * np.sin(s[0] + s[1])
        return np.array([s[0], s[1], x, y])

    def random_state(self, random):
        return random.uniform(-1, 1, 4) * (2.5, 2.3, 3, 3)

    def fallen(self, state):
        return abs(state[1]) > 2.9

    def start(self):
        return np.array([-0.5, 1.2, 0, 0])

    def reference(self, t):
        return np.array([0.12 + 0.05 * np.cos(3 * t), 0.05 * np.sin(3 * t)])


class WeakPendulum(Robot):
    """Gymnasium's Pendulum-v1: the motor is too weak to lift it, so it must be pumped up."""

    bar = 5
    outputs, inputs, tracked = ("angle", "speed"), ("torque",), ("angle",)
    low, high, steps, settle, unit = (-2,), (2,), 200, 140, "mrad"

    def __init__(self):
        import gymnasium

        self.env = gymnasium.make("Pendulum-v1").unwrapped

    def step(self, state, u):
        self.env.state = np.array(state)
        self.env.step(np.array(u))
        return np.array(self.env.state)

    def measure(self, state):
        return np.array([wrap(state[0]), state[1]])

    def random_state(self, random):
        return random.uniform(-1, 1, 2) * (np.pi, 4)

    def start(self):
        return np.array([np.pi - 0.05, 0])

    def reference(self, t):
        return np.zeros(1)

    def error(self, tracked, reference):
        return abs(wrap(tracked - reference)[0])


class Bullet7(Robot):
    """A seven-joint arm of pybullet_data, whose driver compensates gravity."""

    outputs = tuple(f"joint{i}.{f}" for f in ("position", "velocity") for i in range(1, 8))
    inputs, tracked = tuple(f"joint{i}" for i in range(1, 8)), outputs[:7]
    dt, episodes, length, steps, settle, unit, noise = 0.02, 600, 40, 300, 25, "mrad", 1e-4
    learning_steps = 15_000

    @property
    def limits(self):
        return {name: (q - 0.9, q + 0.9) for name, q in zip(self.tracked, self.home, strict=True)}

    def __init__(self):
        import pybullet
        import pybullet_data
        from pybullet_utils.bullet_client import BulletClient

        self.p = p = BulletClient(pybullet.DIRECT)
        path, flags = f"{pybullet_data.getDataPath()}/{self.urdf}", p.URDF_USE_INERTIA_FROM_FILE
        self.body = p.loadURDF(path, useFixedBase=True, flags=flags)
        p.setTimeStep(self.dt / 10)
        p.setJointMotorControlArray(self.body, range(7), p.VELOCITY_CONTROL, forces=[0] * 7)
        self.low = tuple(-h for h in self.high)

    def step(self, state, u):
        p = self.p
        for j in range(7):
            p.resetJointState(self.body, j, state[j], state[7 + j])
        for _ in range(10):
            p.setJointMotorControlArray(self.body, range(7), p.TORQUE_CONTROL, forces=list(u))
            p.stepSimulation()
        return np.array([s[:2] for s in p.getJointStates(self.body, range(7))]).T.ravel()

    def random_state(self, random):
        return np.r_[self.home + random.uniform(-0.7, 0.7, 7), random.uniform(-0.7, 0.7, 7)]

    def explore(self, state, u):
        return 0.5 * u

    def fallen(self, state):
        return np.abs(state[:7] - self.home).max() > 1.1

    def start(self):
        return np.r_[self.home, np.zeros(7)]

    def reference(self, t):
        return self.home + 0.5 * min(t / 2, 1) * np.sin(t * np.linspace(1.0, 2.2, 7))


class Iiwa(Bullet7):
    bar = 3
    urdf, home = "kuka_iiwa/model.urdf", np.array([0, 0.6, 0, -0.9, 0, 0.7, 0])
    high = (12, 12, 4, 4, 1.5, 1.5, 1.5)


class Panda(Bullet7):
    bar = 3
    urdf, home = "franka_panda/panda.urdf", np.array([0, -0.3, 0, -1.7, 0, 1.7, 0])
    high = (20, 20, 15, 15, 6, 6, 4)


class Rover(Robot):
    """A differential drive with lagging wheels. Its path lies far outside the logged floor."""

    bar = 1
    limits, learning_steps = {"x": (-2, 2), "y": (-2, 2)}, 6000
    outputs, inputs, tracked = ("x", "y", "yaw"), ("speed", "turn"), ("x", "y")
    dt, low, high, episodes, length, steps, settle = 0.1, (-0.6, -2), (0.6, 2), 60, 100, 600, 50
    noise = 1e-3

    def step(self, state, u):
        def rate(s, u):
            return np.array([s[3] * np.cos(s[2]), s[3] * np.sin(s[2]), s[4], *((u - s[3:]) / 0.15)])

        return rk4(rate, np.array(state), np.array(u), self.dt, 2)

    def measure(self, state):
        return np.array([state[0], state[1], wrap(state[2])])

    def random_state(self, random):
        return np.r_[random.uniform(-1, 1, 3) * (1, 1, np.pi), 0, 0]

    def start(self):
        return np.zeros(5)

    def reference(self, t):
        return np.array([0.25 * t, np.sin(0.3 * t)])


class FourTanks(Robot):
    """Johansson's quadruple tank (2000) at its non-minimum-phase setting; two levels measured."""

    bar = 0.5
    outputs, inputs, tracked = ("h1", "h2"), ("pump1", "pump2"), ("h1", "h2")
    dt, low, high, episodes, length, steps, settle = 10.0, (1, 1), (5.3, 5.3), 10, 400, 300, 150
    noise, scale = 0.01, 10

    def step(self, state, u):
        def rate(h, v):
            out = np.array([0.071, 0.057, 0.071, 0.057]) * np.sqrt(2 * 981 * np.maximum(h, 0))
            a, b = 3.14 * v[0], 3.29 * v[1]
            inflow = np.array([out[2] + 0.43 * a, out[3] + 0.34 * b, 0.66 * b, 0.57 * a])
            return (inflow - out) / (28, 32, 28, 32)

        return rk4(rate, np.array(state), u, self.dt, 2)

    def measure(self, state):
        return np.array(state[:2])

    def random_state(self, random):
        return self.start() * random.uniform(0.7, 1.3, 4)

    def start(self):
        return np.array([12.4, 13.2, 4.7, 5.0])

    def reference(self, t):
        return np.array([13.6, 12.8])


ROBOTS = (CartPole, Reacher, WeakPendulum, Iiwa, Rover, FourTanks)
