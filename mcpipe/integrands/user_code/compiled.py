"""A user's compiled code. Python cannot load such a file again, so a rebuilt one does not run."""

from contextlib import suppress
from pathlib import Path

from mcpipe.integrands.user_code.sources import file_digest

#: By the name of its file, the digest that each had when this process first used it.
_FIRST_SEEN: dict[str, str] = {}


def is_outdated(path: str) -> bool:
    """Whether this process holds an earlier build of the file."""
    file = Path(path).resolve()
    with suppress(OSError):
        # Linux marks a loaded file that has since been replaced.
        if f"{file} (deleted)" in Path("/proc/self/maps").read_text(errors="replace"):
            return True
    digest = file_digest(file)
    return _FIRST_SEEN.setdefault(file.name, digest) != digest
