"""A systemd unit that runs a station, and the steps to install it."""

import os
import pwd
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from daq.config.station import StationConfig
from daq.errors import InputError

_UNIT = """\
# Written by `aerodaq systemd`. Write it again after moving the installation, the config or data_dir.
[Unit]
Description=aerodaq station ({site})
Wants=network-online.target
After=network-online.target time-sync.target
RequiresMountsFor={data_dir} {config_dir}
StartLimitIntervalSec=0

[Service]
Type=notify
User={user}
SupplementaryGroups=dialout audio plugdev
ExecStart={command}
ExecReload=/bin/sh -c "kill -HUP $$MAINPID"
WatchdogSec=60
Restart=always
RestartSec=5
# The supervisor stops the others in the order of the data's flow. Should it die, they get SIGTERM and not
# SIGKILL, so that they can turn their transmitters off.
ExecStop=-/bin/sh -c "kill $$MAINPID; while kill -0 $$MAINPID 2>/dev/null; do sleep 0.1; done"
KillMode=control-group
TimeoutStopSec=120
SyslogIdentifier=aerodaq
CacheDirectory=aerodaq
Environment=XDG_CACHE_HOME=%C/aerodaq NUMBA_CACHE_DIR=%C/aerodaq/numba

# Left off on purpose: PrivateTmp (sockets in /tmp), PrivateDevices (serial and sound),
# ProtectClock (reading the clock's quality) and MemoryDenyWriteExecute (numba).
ProtectSystem=strict
ProtectHome=read-only
ReadWritePaths={data_dir} /tmp
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
LockPersonality=yes
RestrictNamespaces=yes
RestrictSUIDSGID=yes
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
SystemCallArchitectures=native
# With no capabilities, these calls can read the clock but not set it.
SystemCallFilter=@system-service adjtimex clock_adjtime clock_adjtime64
SystemCallErrorNumber=EPERM

[Install]
WantedBy=multi-user.target
"""
_SYSUSERS = """\
u {user} - "aerodaq station"
m {user} dialout
m {user} audio
m {user} plugdev
"""
_READ, _ENTER = 4, 1


def write_unit(config: StationConfig, user: str, folder: Path, only: Sequence[str] = ()) -> list[str]:
    """Writes the unit and its user's sysusers.d file, and returns the shell commands that install them."""
    _check_user(config, user)
    site = "".join(letter if letter.isprintable() else " " for letter in config.site.name)
    text = _UNIT.format(
        site=site.replace("%", "%%"),
        user=user,
        data_dir=_quoted(config.data_dir),
        config_dir=_quoted(config.path.parent.resolve()),
        command=" ".join(
            _quoted(word).replace("$", "$$")
            for word in (*_program(), "run", str(config.path), *(f"--only={name}" for name in only))
        ),
    )
    unit, sysusers = folder.absolute() / "aerodaq.service", folder.absolute() / "aerodaq.conf"
    folder.mkdir(parents=True, exist_ok=True)
    unit.write_text(text, encoding="utf-8")
    sysusers.write_text(_SYSUSERS.format(user=user), encoding="utf-8")
    steps = [
        ["install", "-D", "-m", "644", str(sysusers), "/etc/sysusers.d/aerodaq.conf"],
        ["systemd-sysusers"],
        ["install", "-d", "-o", user, str(config.data_dir)],
        ["install", "-m", "644", str(unit), "/etc/systemd/system/aerodaq.service"],
        ["systemctl", "daemon-reload"],
        ["systemctl", "enable", "--now", "aerodaq"],
    ]
    return [shlex.join(["sudo", *step]) for step in steps]


def access_warnings(config: StationConfig, user: str) -> Iterator[str]:
    """Judged by owner, group and mode; access control lists may allow more."""
    uid, groups = _identity(user)
    needs = [
        ("the installation", Path(sys.prefix)),
        ("Python", Path(sys.executable)),
        ("aerodaq's code", Path(__file__)),
        ("the config", config.path),
        ("the keys", config.keys_dir),
        *(("the station's key", path) for path in config.keys_dir.glob("station.*")),
        ("the data folder", config.data_dir.parent),
    ]
    obstacles: dict[Path, str] = {}
    for what, path in needs:
        if obstacle := _obstacle(path.resolve(), uid, groups):
            obstacles.setdefault(obstacle, what)
    for obstacle, what in obstacles.items():
        yield f"{user} probably cannot reach {what}, as {obstacle} is closed to it; move it or grant access"
    if any(path.lstat().st_uid != uid for path in config.data_dir.glob("*")):
        yield f"{config.data_dir} holds another user's files; give the station's data to {user} with chown -R"


def _check_user(config: StationConfig, user: str) -> None:
    if not re.fullmatch(r"[a-zA-Z_][a-zA-Z0-9_-]{0,30}", user):
        raise InputError(f"--user: write up to 31 letters, digits, _ and -, a letter first, not {user!r}")
    uid, _ = _identity(user)
    if uid == 0:
        raise InputError("--user: the station needs no privileges; name another user, or leave this out")
    for key, text in ("data_dir", config.table.get("data_dir", "")), ("bus.keys_dir", config.bus.keys_dir):
        if Path(text).parts[:1] == ("~",) and uid != os.getuid():
            raise InputError(f"{config.path}: {key}: ~ is another folder for {user}; write the path in full")


def _program() -> list[str]:
    script = Path(sys.executable).with_name("aerodaq")
    program = [str(script)] if script.is_file() else [sys.executable, "-P", "-m", "services.cli"]
    # systemd takes these characters in an argument, but not in the program's own path.
    return ["/usr/bin/env", *program] if set(program[0]) & set("\"'\\$") else program


def _quoted(word: Path | str) -> str:
    text = str(word)
    if not text.isprintable():
        raise InputError(f"{text!r}: a unit cannot hold a path with unprintable characters; rename it")
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'


def _identity(user: str) -> tuple[int | None, list[int]]:
    """A user who is yet to be made owns nothing."""
    try:
        account = pwd.getpwnam(user)
    except KeyError:
        return None, []
    return account.pw_uid, os.getgrouplist(user, account.pw_gid)


def _obstacle(path: Path, uid: int | None, groups: list[int]) -> Path | None:
    for part in (*reversed(path.parents), path):
        try:
            status = part.stat()
        except OSError:
            return None
        shift = 6 if status.st_uid == uid else 3 if status.st_gid in groups else 0
        if not status.st_mode >> shift & (_ENTER if part.is_dir() else _READ):
            return part
    return None
