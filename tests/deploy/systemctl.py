"""Stands in for systemctl in a scratch root: it runs the installed unit as the unit's own user.

Usage: systemctl.py ROOT start|stop|show|daemon-reload ...
"""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path


def unit_settings(path):
    lines = (line for line in path.read_text().splitlines() if not line.startswith("#"))
    return dict(line.split("=", 1) for line in lines if "=" in line)


def account(root, file, name):
    lines = (line.split(":") for line in (root / "etc" / file).read_text().splitlines())
    return next((fields for fields in lines if fields[0] == name), None)


def main_pid(root):
    try:
        pid = int((root / "run/main.pid").read_text())
        state = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]
    except (FileNotFoundError, ProcessLookupError):
        return 0
    return 0 if state == "Z" else pid


def start(root):
    unit = unit_settings(root / "etc/systemd/system/gridpact-agent.service")
    _, _, uid, gid, *_ = account(root, "passwd", unit["User"])
    words = [f"{root}{word}" if word[0] == "/" else word for word in unit["ExecStart"].split()]
    address = root / "run/notify"
    address.unlink(missing_ok=True)
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener,
        (root / "run/journal").open("a") as journal,
    ):
        listener.bind(str(address))
        listener.settimeout(0.1)
        address.chmod(0o666)
        process = subprocess.Popen(
            ["timeout", "280", *words],
            env={"NOTIFY_SOCKET": str(address), "PATH": os.defpath},
            user=int(uid),
            group=int(gid),
            extra_groups=[],
            umask=int(unit["UMask"], 8),
            cwd="/",
            stdout=journal,
            stderr=journal,
            start_new_session=True,
        )
        (root / "run/main.pid").write_text(str(process.pid))
        while process.poll() is None:
            try:
                if listener.recv(100) == b"READY=1":
                    return
            except TimeoutError:
                continue
    sys.exit("the service ended before it was ready")


def stop(root):
    if pid := main_pid(root):
        os.kill(pid, signal.SIGTERM)
    while main_pid(root):
        time.sleep(0.02)
    (root / "run/main.pid").unlink(missing_ok=True)


if __name__ == "__main__":
    root, verb = Path(sys.argv[1]), sys.argv[2]
    if verb == "start" and not main_pid(root):
        start(root)
    elif verb == "stop":
        stop(root)
    elif verb == "show":
        print(main_pid(root))
