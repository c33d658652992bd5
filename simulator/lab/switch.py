"""An Open vSwitch of the lab's own: two daemons in a temporary folder.

They use the dummy datapath, which replaces only the ports and the kernel's cache, and
Unix sockets in that folder. Every tool is given its socket by path, and runs without
the caller's `OVS_` variables, so that none can reach another switch.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from scenarios.errors import InputError

PROGRAMS = (
    *("ovs-vswitchd", "ovsdb-server", "ovsdb-tool"),
    *("ovs-vsctl", "ovs-ofctl", "ovs-appctl"),
)
# The daemons live here, which an ordinary user's PATH leaves out.
DAEMON_FOLDERS = ("/usr/local/sbin", "/usr/sbin", "/sbin")
MISSING = (
    "the lab needs Open vSwitch. On Debian or Ubuntu: apt install openvswitch-switch"
)
SETTINGS = {
    "flow-limit": 0,  # With no flow cached, none can outlive a switchover.
    "n-handler-threads": 1,
    "n-revalidator-threads": 1,
    "stats-update-interval": 2**31 - 1,  # Gathering them would stall a trial.
}
PATIENCE_S = 120
LONGEST_FOLDER = 60  # A Unix socket's whole path may have about 100 bytes.
# The janitor leads a new process group, which every daemon and tool joins. It waits
# for its input to close, as that does however the lab ends.
_JANITOR = 'read -r line; rm -rf -- "$1"; kill -s KILL 0'


def find_programs() -> dict[str, str]:
    """The path of each Open vSwitch program."""
    search = os.pathsep.join([*os.get_exec_path(), *DAEMON_FOLDERS])
    found = {name: shutil.which(name, path=search) or "" for name in PROGRAMS}
    if not all(found.values()):
        raise InputError(MISSING)
    return found


def switch_version(programs: dict[str, str]) -> str:
    command = [programs["ovs-vswitchd"], "--version"]
    said = subprocess.run(command, capture_output=True, text=True, errors="replace")
    return said.stdout.partition("\n")[0].rpartition(" ")[2]


class Switch:
    """The running daemons, and the tools that talk to them, one at a time."""

    def __init__(self, folder: Path, programs: dict[str, str], group: int) -> None:
        self.folder, self._programs, self._group = folder, programs, group
        self._database = f"unix:{folder}/db.sock"
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("OVS_")}
        places = ("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR")
        self._environment = inherited | dict.fromkeys(places, str(folder))
        self._environment["OVS_CTL_TIMEOUT"] = str(PATIENCE_S)
        self._environment["OVS_SYSLOG_METHOD"] = "null"
        self._processes: dict[str, subprocess.Popen] = {}  # Each program's latest.

    def start(self) -> None:
        self._run("ovsdb-tool", "create", "conf.db")
        server = ("ovsdb-server", "conf.db", f"--remote=p{self._database}")
        self._serve("db.sock", *server)
        words = [f"other_config:{key}={value}" for key, value in SETTINGS.items()]
        self.vsctl("--no-wait", "init", "--", "set", "Open_vSwitch", ".", *words)
        apart = (
            "--enable-dummy=override",
            "--disable-system",
            "--disable-system-route",
        )
        control = f"--unixctl={self.folder}/control"
        self._serve("control", "ovs-vswitchd", self._database, control, *apart)
        # Its socket opens before it knows this command. A change waits until it does.
        self.vsctl("set", "Open_vSwitch", ".", "external_ids:owner=chainproof")
        self.appctl("upcall/set-flow-limit", "0")

    def stop(self) -> None:
        for process in self._processes.values():
            process.kill()
            process.wait()

    def vsctl(self, *words: str) -> str:
        return self._run("ovs-vsctl", f"--db={self._database}", *words)

    def appctl(self, *words: str) -> str:
        return self._run("ovs-appctl", f"--target={self.folder}/control", *words)

    def ofctl(self, command: str, bridge: str, *words: str) -> str:
        target = f"unix:{self.socket(bridge)}"
        return self._run("ovs-ofctl", "-O", "OpenFlow13", command, target, *words)

    def socket(self, bridge: str) -> Path:
        """Where a bridge takes OpenFlow."""
        return self.folder / f"{bridge}.mgmt"

    def _serve(self, socket: str, *words: str) -> None:
        """Start a daemon, and wait for its socket."""
        daemon = self._start(*words, "-vconsole:err")
        deadline = time.monotonic() + PATIENCE_S
        while not (self.folder / socket).exists():
            if daemon.poll() is not None or time.monotonic() > deadline:
                raise InputError(f"Open vSwitch does not start: {self._said(words[0])}")
            time.sleep(0.005)

    def _run(self, program: str, *words: str) -> str:
        """Run a tool, and return what it said. If it failed, that is the error."""
        if self._start(program, *words).wait():
            raise InputError(f"Open vSwitch: {self._said(program) or 'no answer.'}")
        return self._said(program)

    def _said(self, program: str) -> str:
        text = (self.folder / f"{program}.txt").read_text(errors="replace")
        return " ".join(text.split())

    def _start(self, program: str, *words: str) -> subprocess.Popen:
        # Each word also takes a pointer and an end mark.
        if sum(len(word) + 9 for word in words) > 0.9 * os.sysconf("SC_ARG_MAX"):
            raise InputError("sample: the lab cannot hold so many chains. Give fewer.")
        with (self.folder / f"{program}.txt").open("wb") as said:
            self._processes[program] = subprocess.Popen(
                [self._programs[program], *words],
                cwd=self.folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=said,
                stderr=said,
                process_group=self._group,
            )
        return self._processes[program]


@contextmanager
def running_switch() -> Iterator[Switch]:
    """A switch that leaves no process or file behind, even if the lab is killed."""
    programs = find_programs()
    short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_FOLDER
    folder = tempfile.mkdtemp(prefix="chainproof-", dir=None if short else "/tmp")
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        janitor = subprocess.Popen(
            ["/bin/sh", "-c", _JANITOR, "janitor", folder],
            env={"PATH": os.defpath},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,  # So Ctrl-C reaches the lab alone.
        )
        stack.callback(janitor.communicate)
        switch = Switch(Path(folder), programs, janitor.pid)
        stack.callback(switch.stop)
        switch.start()
        yield switch
