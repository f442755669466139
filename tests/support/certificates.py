"""Self-signed certificates for servers on loopback ports."""

import shutil
import subprocess

import pytest


def certificate(folder, name="IP:127.0.0.1"):
    """The files of a new certificate for that name, and of its key."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    public, key = folder / "certificate.pem", folder / "key.pem"
    command = ["openssl", "req", "-x509", "-nodes", "-subj", "/CN=test", "-days", "2"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    command += ["-addext", f"subjectAltName={name}", "-out", public, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return public, key
