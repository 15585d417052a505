"""The compilation cache: private to the user, bounded in size, and never the cause of a failed run."""

import os
import stat
import warnings
from contextlib import suppress
from pathlib import Path

MAX_BYTES = 256 * 2**20

_folder: Path | None = None


def enable_cache() -> None:
    """Keep compiled code in `UPMS_CACHE_DIR` or the user's cache folder, unless JAX has a cache already."""
    import jax

    global _folder
    if jax.config.jax_compilation_cache_dir or not jax.config.jax_enable_compilation_cache:
        return
    _folder = _private_folder()
    if _folder is not None:
        _prune(_folder)
        jax.config.update("jax_compilation_cache_dir", str(_folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def cache_folder() -> Path | None:
    return _folder


def _private_folder() -> Path | None:
    """Whoever can write to the cache can run code as the user, so a shared folder is not used."""
    from platformdirs import user_cache_path

    try:
        folder = Path(os.environ.get("UPMS_CACHE_DIR") or user_cache_path("upms-jax"))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    if os.name == "posix" and (
        status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    ):
        return None
    return folder


def _prune(folder: Path) -> None:
    """Delete the entries that were used longest ago, beyond `MAX_BYTES`.

    JAX can do this itself, but only under a lock, which stalls on the shared disks of clusters.
    """
    with suppress(OSError):
        entries = [(entry.stat(), entry) for entry in folder.glob("*-cache")]
        total = 0
        for status, entry in sorted(entries, key=lambda e: max(e[0].st_atime, e[0].st_mtime), reverse=True):
            total += status.st_size
            if total > MAX_BYTES:
                entry.unlink(missing_ok=True)
