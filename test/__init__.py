from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("koopman_core", "koopman_id", "koopman_mpc", "arm_sim", "koopman_app")
