"""The class's hub without accounts, for `make hub` and the class benchmark.

Every server runs as whoever started the hub, so anyone who signs in can read that person's files.
The hub therefore stays on loopback, and asks for a password that is new at each start.
Homes, the database and the password are in the working directory.
"""

import os
import secrets
import socket
from pathlib import Path

c = get_config()  # noqa: F821
load_subconfig(str(Path(__file__).with_name("jupyterhub_config.py")))  # noqa: F821

# Stated again, so that opening the class's hub to a network never opens this one.
c.JupyterHub.bind_url = "http://127.0.0.1:8000"
with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
    c.JupyterHub.hub_bind_url = f"http://127.0.0.1:{first.getsockname()[1]}"
    c.ConfigurableHTTPProxy.api_url = f"http://127.0.0.1:{second.getsockname()[1]}"

password = secrets.token_urlsafe(12)
password_file = Path("password").absolute()
password_file.touch(mode=0o600)
password_file.write_text(f"{password}\n")
print(f"\nSign in with any name, and the password in {password_file}\n", flush=True)
c.JupyterHub.authenticator_class = "shared-password"
c.SharedPasswordAuthenticator.user_password = password
c.Authenticator.allow_all = True
# The name becomes a folder.
c.Authenticator.username_pattern = r"[a-z0-9][a-z0-9._-]*\Z"

c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = str(Path("homes", "{username}").absolute())
# In a container the only user is often root, whom Jupyter would turn away.
if os.geteuid() == 0:
    c.Spawner.args = [*c.Spawner.args, "--allow-root"]
