"""Sending a user's objects to another process, which may not have their modules."""

import importlib
import pickle
import sys
import threading
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from types import ModuleType
from typing import Any

import cloudpickle

from mcpipe.integrands.user_code.contents import Read
from mcpipe.integrands.user_code.sources import is_users

#: Values of globals, by the name of their module and then their own.
Globals = dict[str, dict[str, Any]]
#: cloudpickle has one list for all threads, of the modules that go by value.
_REGISTERING = threading.Lock()


def globals_of(reads: Iterable[Read]) -> Globals:
    found: Globals = defaultdict(dict)
    for read in reads:
        if read.module:
            found[read.module][read.name] = read.value
    return dict(found)


def by_value(value: Any) -> bytes:
    """Pickle functions and classes of the user's modules whole, and not by their names."""
    with _REGISTERING, ExitStack() as stack:
        registered = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        for name, module in list(sys.modules.items()):
            file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
            if is_users(file) and name not in registered:
                with suppress(ValueError):
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(value))


def for_imported_modules(changed: Globals) -> bytes:
    """Pickle changed globals for a process that imports their modules.

    Data refers to those modules' classes by name. A function goes whole, as its file may differ.
    """
    pickled = {
        module: {k: (by_value if callable(v) else cloudpickle.dumps)(v) for k, v in names.items()}
        for module, names in changed.items()
    }
    return pickle.dumps(pickled)


def set_globals(pickled: bytes) -> None:
    for module, names in pickle.loads(pickled).items():
        for name, value in names.items():
            setattr(importlib.import_module(module), name, pickle.loads(value))


def as_modules(sent: Globals) -> dict[str, Any]:
    """Let globals that came by value be found by name, as an import or a process pool needs."""
    modules = {name: ModuleType(name) for name in sent}
    for name, values in sent.items():
        vars(modules[name]).update(values, __path__=[])
    return modules
