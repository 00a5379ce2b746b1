"""The plug-ins that a sweep's workers need, packed so that they need no shared disk."""

from __future__ import annotations

import atexit
import importlib
import inspect
import secrets
import shutil
import sys
import tempfile
import threading
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path

import cloudpickle

import market_abm
from market_abm.files import _plugins

_UNPACKING = threading.Lock()
_unpacked = ""


@cache
def code_fingerprint() -> str:
    """A hash of this package's source, so that other code never reuses or computes a cell."""
    root, digest = Path(market_abm.__file__).parent, sha256()
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] not in ("scenarios", "views", "cli"):
            digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()


@dataclass(frozen=True)
class Luggage:
    sources: dict[str, bytes]
    neighbours: dict[str, bytes]
    #: Classes that were registered in Python, or by an entry point.
    classes: bytes
    code: str
    fingerprint: str

    @classmethod
    def pack(cls) -> Luggage:
        classes = _plugins.registered_directly()
        texts = [*_plugins.LOADED.values(), *_plugins.NEIGHBOURS.values(), *map(_source, classes)]
        digest = sha256(repr([code_fingerprint(), texts]).encode()).hexdigest()
        files = dict(_plugins.LOADED), dict(_plugins.NEIGHBOURS)
        return cls(*files, cloudpickle.dumps(classes), code_fingerprint(), digest)

    def unpack(self) -> None:
        global _unpacked
        with _UNPACKING:
            if _unpacked == self.fingerprint:
                return
            if self.neighbours:
                folder = Path(tempfile.mkdtemp(prefix="market-abm-"))
                atexit.register(shutil.rmtree, folder, ignore_errors=True)
                _plugins.write_neighbours(self.neighbours, folder)
                sys.path.insert(0, str(folder))
                importlib.invalidate_caches()
                for name in self.neighbours:  # a worker that lives on may hold an older version
                    module = ".".join(Path(name).with_suffix("").parts)
                    sys.modules.pop(module.removesuffix(".__init__"), None)
            for path, source in self.sources.items():
                _plugins.load_source(path, source)
            for plugin in cloudpickle.loads(self.classes):
                _plugins.register(plugin)
            _unpacked = self.fingerprint


def _source(plugin: type) -> bytes:
    """All that a class's behaviour may rest on. If that is unknown, nothing is ever reused."""
    try:
        return Path(inspect.getfile(plugin)).read_bytes()
    except (OSError, TypeError):
        return secrets.token_bytes()
