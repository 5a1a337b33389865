"""Whether this machine can carry live traffic, and how it lets us make namespaces."""

import os
import shutil
import subprocess
import sys

from beamcast.base.errors import BeamcastError, import_extra

_TUN = "/dev/net/tun"
_ELSEWHERE = "`beamcast mahimahi` and Emulator.inject work anywhere."
# The PID namespace makes sure that no command outlives the run. It needs a /proc of its own.
_UNSHARE = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
_AS_PLAIN_USER = ["--user", "--map-root-user"]


def check_host() -> None:
    """Say what is missing, if anything is."""
    if sys.platform != "linux":
        raise BeamcastError(
            "Live traffic needs Linux, for its network namespaces and TUN devices. "
            f"Use a Linux machine or a virtual one. {_ELSEWHERE}"
        )
    import_extra("pyroute2", extra="live", purpose="Live traffic")
    for program in ("unshare", "nsenter"):
        if not shutil.which(program):
            raise BeamcastError(f"Live traffic needs the program {program}. Install util-linux.")
    try:
        os.close(os.open(_TUN, os.O_RDWR))
    except PermissionError:
        raise BeamcastError(
            f"Live traffic needs {_TUN}, which you may not open. Have its mode set to 666, as most "
            f"distributions do, or run as root. {_ELSEWHERE}"
        ) from None
    except OSError as error:
        raise BeamcastError(
            f"Live traffic needs {_TUN}: {error.strerror}. Run `modprobe tun` as root, or give a "
            f"container --device {_TUN}. {_ELSEWHERE}"
        ) from None


def unshare_command() -> list[str]:
    """What to put before a program, to start it in new namespaces.

    Root takes no user namespace if it needs none, since in one it could not read others' files.
    """
    for command in (_UNSHARE, _UNSHARE + _AS_PLAIN_USER):
        trial = subprocess.run([*command, "true"], capture_output=True, text=True)
        if trial.returncode == 0:
            return command
    raise BeamcastError(
        f"Live traffic needs namespaces, and this machine refuses them ({trial.stderr.strip()}). "
        "Run as root, or allow user namespaces: see the sysctls user.max_user_namespaces and, on "
        f"Ubuntu, kernel.apparmor_restrict_unprivileged_userns. {_ELSEWHERE}"
    )
