"""A real two-node Ray cluster that listens on loopback and contacts nothing else.

Ray does three things even with its usage statistics off, and `environment` stops each. It finds its
own address by routing to 8.8.8.8. Without a `ray_bootstrap_config.yaml` in the home folder, it asks
the cloud metadata services where it runs. And it posts one report to say that reporting is off.
"""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


class Cluster:
    def __enter__(self):
        self.home = Path(tempfile.mkdtemp(prefix="ray"))  # short, as its sockets' paths must be
        (self.home / "ray_bootstrap_config.yaml").write_text("{}")
        self.environment = os.environ | {
            "HOME": str(self.home),
            "RAY_TMPDIR": str(self.home),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "off",
            "PYTHONPATH": str(Path(__file__).parent),
        }
        self._nodes = subprocess.Popen(
            [sys.executable, "-u", __file__],
            env=self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.address = self._nodes.stdout.readline().strip()
        assert self.address.startswith("127.0.0.1:")
        return self

    def __exit__(self, *_):
        with suppress(subprocess.TimeoutExpired):
            self._nodes.communicate(timeout=30)
        with suppress(ProcessLookupError):
            os.killpg(self._nodes.pid, signal.SIGKILL)
        shutil.rmtree(self.home, ignore_errors=True)

    def kill_worker_node(self):
        print(file=self._nodes.stdin, flush=True)
        assert self._nodes.stdout.readline() == "killed\n"

    def gridward(self, *arguments):
        command = [sys.executable, "-m", "gridward", *map(str, arguments), "--ray", self.address]
        return subprocess.Popen(command, env=self.environment, stdout=subprocess.PIPE, text=True)


if __name__ == "__main__":
    from ray import cluster_utils

    node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "include_dashboard": False}
    quick_to_notice = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 1000}
    cluster = cluster_utils.Cluster()
    cluster.add_node(**node, _system_config=quick_to_notice)
    worker = cluster.add_node(**node)
    print(cluster.address)
    for _ in sys.stdin:
        cluster.remove_node(worker, allow_graceful=False)
        print("killed")
    cluster.shutdown()
