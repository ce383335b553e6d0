"""Starts the nodes as processes on a private ROS domain, for the demo, tests and benchmarks."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix

_DOMAINS = range(43, 101)  # clear of the low numbers that people pick, and of ephemeral ports
_GRACE = 10.0  # s


@contextmanager
def private_domain() -> Iterator[int]:
    """Confine this process and its children to loopback and to a domain that no other run has."""
    saved = dict(os.environ)
    with socket.socket(socket.AF_UNIX) as claim:
        domain = _claim_domain(claim)
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":  # later distros warn about this variable
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield domain
        finally:
            os.environ.clear()
            os.environ.update(saved)


def _claim_domain(claim: socket.socket) -> int:
    """An abstract socket's name is a lock that the kernel frees however its owner ends."""
    first = int.from_bytes(os.urandom(2), "big") % len(_DOMAINS)
    for domain in [*_DOMAINS[first:], *_DOMAINS[:first]]:
        if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
            try:
                claim.bind(f"\0imdp_planner domain {domain}")
            except OSError:
                continue
            return domain
    raise RuntimeError("Every private ROS domain is in use.")


def start_node(
    executable: str,
    parameters: Mapping[str, Any],
    ros_arguments: Sequence[str] = (),
    **options: Any,
) -> "subprocess.Popen[str]":
    """Start an installed node. ``options`` go to ``subprocess.Popen``."""
    path = Path(get_package_prefix("imdp_planner"), "lib", "imdp_planner", executable)
    command = [sys.executable, str(path), "--ros-args", *ros_arguments]
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    if shutil.which("setpriv"):  # the node then ends with its parent, even after kill -9
        command = ["setpriv", "--pdeathsig", "TERM", *command]
    return subprocess.Popen(command, text=True, **options)


def stop_nodes(processes: Sequence["subprocess.Popen[str]"]) -> None:
    """Ask the processes to end, and kill those that do not."""
    for process in processes:
        process.send_signal(signal.SIGTERM)
    for process in processes:
        try:
            process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
