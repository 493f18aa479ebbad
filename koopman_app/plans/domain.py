"""A ROS domain that nothing else on this machine uses and that no traffic leaves."""

import os
import random
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from koopman_core.errors import KoopmanError

# Domain 0 is everyone's default, and the ports of those above 101 are ephemeral on Linux.
_DOMAINS = range(1, 102)
# Each of these can lead DDS to other machines whatever the discovery range is.
_ROUTES_OUT = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "RMW_IMPLEMENTATION",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Put this process and its children on a free domain, on loopback, while the block lasts."""
    names = (*_ROUTES_OUT, "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_DOMAIN_ID")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
        domain = _claim_domain(claim)
        before = {name: os.environ.pop(name) for name in names if name in os.environ}
        os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(domain))
        try:
            yield domain
        finally:
            for name in names:
                os.environ.pop(name, None)
            os.environ.update(before)


def _claim_domain(claim: socket.socket) -> int:
    """Bind `claim` to the last port of a quiet domain: a lock that ends with its process."""
    shuffled = random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))
    for domain in sorted(shuffled, key=_littered_domains().__contains__):
        first_port = 7400 + 250 * domain  # the port mapping of the RTPS standard
        ours = str(domain) == os.environ.get("ROS_DOMAIN_ID")
        if not ours and _is_quiet(first_port) and _binds(claim, first_port + 249):
            return domain
    raise KoopmanError("every ROS domain of this machine is in use; stop some nodes")


def _littered_domains() -> set[int]:
    """Where a killed process left Fast DDS's shared-memory ports, which can swallow messages."""
    ports = (re.search(r"port(\d+)", path.name) for path in Path("/dev/shm").glob("fast*_port*"))
    return {(int(port[1]) - 7400) // 250 for port in ports if port}


def _is_quiet(first_port: int) -> bool:
    for port in range(first_port, first_port + 74):  # multicast, then 32 participants
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            if not _binds(probe, port):
                return False
    return True


def _binds(unbound: socket.socket, port: int) -> bool:
    try:
        unbound.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True
