import os
import signal
import threading
import time

import numpy as np
import pytest

from koopman_mpc import Controller, Problem
from test.mpc.joints import joint_model


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def keep_solving(controller, is_over):
    random = np.random.default_rng(0)
    while not is_over():
        controller.step(controller.model.scaling.outputs.offset, random.uniform(-3, 3, 2))


@pytest.mark.parametrize(("method", "rivals"), [("knmpc", 0), ("kbmpc", 0), ("kbmpc", 1)])
def test_every_ctrl_c_during_a_solve_reaches_the_caller(ctrl_c, method, rivals):
    model, problem = joint_model(kind="bilinear"), Problem(solver="osqp", horizon=20)
    controller, over = Controller(model, problem, method), threading.Event()
    others = [
        threading.Thread(
            target=keep_solving, args=(Controller(model, problem, method), over.is_set)
        )
        for _ in range(rivals)
    ]
    for thread in others:
        thread.start()
    try:
        for delay in np.linspace(0.01, 0.02, 8):
            end = time.monotonic() + 20
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
                keep_solving(controller, lambda end=end: time.monotonic() > end)
    finally:
        over.set()
        for thread in others:
            thread.join()
