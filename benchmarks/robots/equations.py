"""More robots, given by their equations: flying, swinging, chemical and wheeled."""

import numpy as np

from benchmarks.robots.rig import Robot, rk4
from koopman_id.data.angles import wrap

G = 9.81


class Ode(Robot):
    """Subclasses give `rate`, and the `spread` of the log's first states around `start`."""

    parts = 2

    def step(self, state, u):
        return rk4(self.rate, np.array(state), np.array(u), self.dt, self.parts)

    def start(self):
        return np.zeros(len(self.spread))

    def random_state(self, random):
        return self.start() + random.uniform(-1, 1, len(self.spread)) * self.spread


class Quadrotor(Ode):
    """In a vertical plane. It must tilt to move sideways, and falls without thrust."""

    outputs = ("x", "z", "tilt", "x_speed", "z_speed", "tilt_speed")
    inputs, tracked, low, high = ("left", "right"), ("x", "z"), (0, 0), (5, 5)
    dt, episodes, length, steps, settle, noise = 0.02, 400, 25, 400, 50, 5e-4
    spread = (1, 1, 0.4, 1.5, 1.5, 1.5)

    def rate(self, s, u):
        lift, drag = u.sum() / 0.5, 0.1 * s[3:5]
        pushes = np.array([-lift * np.sin(s[2]), lift * np.cos(s[2]) - G]) - drag
        return np.r_[s[3:], pushes, 0.15 * (u[1] - u[0]) / 0.01]

    def fallen(self, state):
        return abs(state[2]) > 1.2

    def reference(self, t):
        return min(t / 2, 1) * np.array([0.8 * np.sin(1.2 * t), 0.4 * np.sin(2.4 * t)])


class Crane(Ode):
    """An almost undamped load on a rope. Only the trolley's and the load's places are measured."""

    outputs, inputs, tracked, low, high = ("trolley", "load"), ("force",), ("load",), (-8,), (8,)
    episodes, length, steps, noise, spread = 100, 60, 300, 2e-4, (1, 0.2, 0.5, 0.3)

    def rate(self, s, u):
        sin, cos = np.sin(s[1]), np.cos(s[1])
        push = (u[0] - 1.5 * s[2] + sin * (1.5 * s[3] ** 2 + G * cos)) / (4 + sin**2)
        return np.array([s[2], s[3], push, -(push * cos + G * sin) / 1.5 - 0.01 * s[3]])

    def measure(self, s):
        return np.array([s[0], s[0] + 1.5 * np.sin(s[1])])

    def reference(self, t):
        return np.array([np.interp(t, (0, 2, 5, 8, 11), (0, 0, 1, 1, -0.5))])


class Reactor(Ode):
    """A cooled, exothermic stirred tank, moved to a state that is unstable by itself."""

    outputs, inputs, tracked = ("concentration", "temperature"), ("coolant",), ("temperature",)
    low, high, dt, parts, episodes, length, steps, settle = (280,), (320,), 1.5, 2, 300, 30, 300, 20
    noise, unit, spread = 2e-3, "mK", (0.2, 15)

    def rate(self, s, u):
        burn = 7.2e10 * np.exp(-8750 / s[1]) * s[0]
        return np.array([1 - s[0] - burn, 350 - s[1] + 209.2 * burn + 2.092 * (u[0] - s[1])]) / 60

    def start(self):
        return np.array([0.7, 338.0])

    def fallen(self, state):
        return state[1] > 365

    def reference(self, t):
        return np.array([np.interp(t, (0, 100, 200), (338, 338, 350))])


class Car(Ode):
    """It steers only while it rolls, and its wheels follow the steering with a lag."""

    outputs, inputs, tracked = ("x", "y", "yaw", "speed"), ("throttle", "steer"), ("x", "y")
    low, high, dt, episodes, length, steps, settle = (-2, -0.5), (2, 0.5), 0.1, 150, 40, 300, 40
    noise, spread = 1e-3, (4, 4, np.pi, 2, 0.2)

    def rate(self, s, u):
        turn, steering = s[3] * np.tan(s[4]) / 0.8, (u[1] - s[4]) / 0.15
        return np.array([s[3] * np.cos(s[2]), s[3] * np.sin(s[2]), turn, u[0] - s[3] / 4, steering])

    def measure(self, s):
        return np.array([s[0], s[1], wrap(s[2]), s[3]])

    def reference(self, t):
        return np.array([3 * np.sin(0.4 * t), 3 - 3 * np.cos(0.4 * t)])


class Segway(Ode):
    """It balances on wheels whose motor pushes back on the body."""

    outputs, inputs, tracked = ("x", "lean", "speed", "lean_speed"), ("torque",), ("x",)
    low, high, dt, episodes, length, steps = (-3,), (3,), 0.01, 500, 25, 900
    noise, spread = 5e-4, (1, 0.2, 1, 1)

    def rate(self, s, u):
        sin, cos = np.sin(s[1]), np.cos(s[1])
        inertia = np.array([[4.0, 0.6 * cos], [0.6 * cos, 0.18]])
        forces = u[0] / 0.08 + 0.6 * sin * s[3] ** 2 - 0.3 * s[2], 0.6 * G * sin - u[0]
        return np.r_[s[2:], np.linalg.solve(inertia, forces)]

    def fallen(self, state):
        return abs(state[1]) > 0.7

    def reference(self, t):
        return np.array([np.interp(t, (0, 1.5, 4, 5.5, 7.5), (0, 0, 1, 1, 0))])


class BallOnBeam(Ode):
    """Four integrators in a row, asked for a step; only the ball and the beam are measured."""

    outputs, inputs, tracked, low, high = ("ball", "beam"), ("torque",), ("ball",), (-4,), (4,)
    episodes, length, steps, settle, noise, spread = 300, 25, 200, 80, 3e-4, (0.4, 0.15, 0.3, 0.3)

    def rate(self, s, u):
        return np.array([s[2], s[3], 5 / 7 * (s[0] * s[3] ** 2 - G * np.sin(s[1])), u[0] - s[3]])

    def measure(self, s):
        return np.array(s[:2])

    def fallen(self, state):
        return abs(state[0]) > 1 or abs(state[1]) > 0.8

    def reference(self, t):
        return np.array([0.4])


class Heater(Ode):
    """Slow: three lags in a row, of which a noisy sensor sees the last."""

    outputs, inputs, tracked, low, high = ("temperature",), ("power",), ("temperature",), (0,), (1,)
    dt, parts, episodes, length, steps, settle = 2.0, 1, 10, 500, 400, 200
    noise, unit, spread = 0.02, "mK", (15, 15, 15)

    def rate(self, s, u):
        return np.array([20 + 60 * u[0] - s[0], s[0] - s[1], s[1] - s[2]]) / (60, 20, 8)

    def measure(self, s):
        return np.array(s[2:])

    def start(self):
        return np.full(3, 45.0)

    def reference(self, t):
        return np.array([55.0])


class MountainCar(Robot):
    """Moore's car, which must back up one slope to climb the other. It is to park near the top."""

    outputs, inputs, tracked, low, high = ("x", "v"), ("push",), ("x",), (-1,), (1,)
    episodes, length, steps, settle = 150, 40, 400, 300

    def step(self, s, u):
        speed = np.clip(s[1] + 0.0015 * u[0] - 0.0025 * np.cos(3 * s[0]), -0.07, 0.07)
        return np.array([s[0] + speed, speed])

    def random_state(self, random):
        return np.array([random.uniform(-1.2, 0.6), random.uniform(-0.04, 0.04)])

    def fallen(self, state):
        return not -1.5 <= state[0] <= 0.9

    def start(self):
        return np.array([-0.52, 0])

    def reference(self, t):
        return np.array([0.5])


ROBOTS = (Quadrotor, Crane, Reactor, Car, Segway, BallOnBeam, Heater, MountainCar)
