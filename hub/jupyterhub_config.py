"""JupyterHub for a class on one Linux machine. docs/hosting.md has the steps.

Each student has an account on the machine, and their server runs as that account.
"""

import os
import sysconfig
from pathlib import Path

c = get_config()  # noqa: F821

# Passwords must not cross a network in the clear, so the hub listens on this machine only.
# Put a web server with HTTPS in front of it, or give the hub a certificate.
c.JupyterHub.bind_url = "http://127.0.0.1:8000"

# Nobody can sign in until their account is in this Unix group.
c.JupyterHub.authenticator_class = "pam"
c.PAMAuthenticator.allowed_groups = {"epiwidgets"}
# Otherwise a student who had signed in once could still do so after leaving the group.
c.Authenticator.allow_existing_users = False

# The hub, its proxy and the students' servers all come from the environment that `make hub-env` installs.
programs = Path(sysconfig.get_path("scripts"))
c.ConfigurableHTTPProxy.command = [str(programs / "configurable-http-proxy")]
c.Spawner.environment = {
    "PATH": os.pathsep.join([str(programs), "/usr/local/bin", "/usr/bin", "/bin"]),
    # The matrices are small. A thread for each core in each kernel would only crowd the machine.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # On a busy machine the debugger's warning about frozen modules can land in a student's first cell.
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",
}

# The lessons are copied as the student, and never over their work. If that fails, as on a full disk,
# the server still starts, so that they can make room.
c.Spawner.cmd = ["/bin/sh", "-c", 'epiwidgets lessons; exec jupyterhub-singleuser "$@"', "sh"]
c.Spawner.default_url = "/lab/tree/epiwidgets-lessons/00-start-here.ipynb"
c.Spawner.args = [
    # Work is kept on disk, so a kernel that has been idle for 90 minutes can give back its memory,
    # even if its tab is open. A server with no kernel follows half an hour later.
    "--MappingKernelManager.cull_idle_timeout=5400",
    "--MappingKernelManager.cull_connected=True",
    "--ServerApp.shutdown_no_activity_timeout=1800",
    # The environment is not the students' to update, and has no language server to look for.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--ServerApp.jpserver_extensions=jupyter_lsp=False",
]
# A whole class signs in within a minute, and each start takes seconds of processor time.
c.Spawner.http_timeout = 300
