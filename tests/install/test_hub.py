"""The hub's configurations are closed by default and hand out the lessons. No hub is started here."""

import os
import re
import stat
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import yaml
from traitlets.config.loader import PyFileConfigLoader

from browser.lab import private_jupyter
from project import LESSONS, ROOT

KUBERNETES = yaml.safe_load((ROOT / "hub" / "kubernetes.yaml").read_text())

pytestmark = pytest.mark.skipif(os.name == "nt", reason="JupyterHub does not run on Windows.")


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: PyFileConfigLoader(str(ROOT / "hub" / name)).load_config()


def test_a_classs_hub_admits_one_group_and_keeps_its_students_apart(load):
    config = load("jupyterhub_config.py")
    assert urlsplit(config.JupyterHub.bind_url).hostname == "127.0.0.1"
    assert (config.JupyterHub.authenticator_class, config.PAMAuthenticator.allowed_groups) == (
        "pam",
        {"epiwidgets"},
    )
    assert "allow_all" not in config.Authenticator
    assert "spawner_class" not in config.JupyterHub


def test_the_demonstration_is_on_loopback_with_a_new_private_password(load, tmp_path):
    earlier, config = load("demo_config.py"), load("demo_config.py")
    urls = config.JupyterHub.bind_url, config.JupyterHub.hub_bind_url, config.ConfigurableHTTPProxy.api_url
    assert {urlsplit(url).hostname for url in urls} == {"127.0.0.1"}
    password = config.SharedPasswordAuthenticator.user_password
    assert password != earlier.SharedPasswordAuthenticator.user_password
    assert (tmp_path / "password").read_text().strip() == password
    assert stat.S_IMODE((tmp_path / "password").stat().st_mode) == 0o600


def test_a_name_cannot_lead_out_of_the_demonstrations_homes(load):
    pattern = load("demo_config.py").Authenticator.username_pattern
    assert [name for name in ("a.b-1", "..", "a/b", "") if re.match(pattern, name)] == ["a.b-1"]


def test_the_cluster_is_closed_until_it_is_given_a_login():
    assert KUBERNETES["hub"]["config"]["JupyterHub"]["authenticator_class"] == "null"
    assert KUBERNETES["proxy"]["service"]["type"] == "ClusterIP"


@pytest.mark.parametrize("host", ["machine", "cluster"])
def test_a_server_starts_on_its_own_copy_of_lesson_0(host, load, tmp_path):
    spawner, pod = load("demo_config.py").Spawner, KUBERNETES["singleuser"]
    command, url = (
        (spawner.cmd, spawner.default_url) if host == "machine" else (pod["cmd"], pod["defaultUrl"])
    )
    programs = {
        "epiwidgets": f'exec "{sys.executable}" -m epiwidgets "$@"',
        "jupyterhub-singleuser": 'printf "%s|" "$@" > arguments',
    }
    for name, script in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o700)
    environment = {**private_jupyter(tmp_path), "HOME": str(tmp_path), "PATH": str(tmp_path)}

    subprocess.run([*command, "--one", "two words"], env=environment, check=True, capture_output=True)

    assert (tmp_path / "arguments").read_text() == "--one|two words|"
    assert (tmp_path / url.removeprefix("/lab/tree/")).read_bytes() == LESSONS[0].read_bytes()
