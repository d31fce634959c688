"""Secrets come from the environment or a file, never from a command line, where other users could read them."""

import os
import secrets
from pathlib import Path

from ingest.errors import InputError, writing_to


def secret(name: str) -> str | None:
    """The variable NAME, or the content of the file that NAME_FILE names."""
    value = os.environ.get(name, "")
    if not value and (path := os.environ.get(f"{name}_FILE")):
        try:
            value = Path(path).read_text(encoding="utf-8")
        except (OSError, UnicodeDecodeError) as error:
            raise InputError(
                f"{name}_FILE: {path} cannot be read as text. Check the path and who may read it."
            ) from error
    if not value.strip().isprintable():
        raise InputError(f"{name} holds a line break or another control character. Give the secret alone.")
    return value.strip() or None


def kept_secret(path: Path) -> str:
    """The file's content. If there is none, a random one is made, which only this user can read."""
    with writing_to(path, "--data"):
        if not path.exists() or not path.stat().st_size:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
                file.write(secrets.token_urlsafe(24) + "\n")
        return path.read_text(encoding="utf-8", errors="replace").strip()
