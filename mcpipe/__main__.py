import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` puts the working folder first, where a queue.py would hide Python's own.
    if Path(sys.path[0]) == Path.cwd():
        sys.path.append(sys.path.pop(0))

    from mcpipe.cli import main

    sys.exit(main())
