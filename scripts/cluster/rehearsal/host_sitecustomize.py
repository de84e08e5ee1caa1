"""Every Python on a test host starts with this, so that Ray looks for its own address among the hosts.

Even with --node-ip-address, Ray asks the kernel which address would reach a public name server.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

_LAUNCHER = "10.77.0.1:9"


class _Loader(SourceFileLoader):
    """Loads Ray's services module, and points its address look-up at the launcher."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        look_up = module.node_ip_address_from_perspective
        module.node_ip_address_from_perspective = lambda address=None: look_up(address or _LAUNCHER)


class _Finder:
    """Has `_Loader` import that one module."""

    @staticmethod
    def find_spec(name: str, path: list[str] | None, target: object = None) -> ModuleSpec | None:
        if name != "ray._private.services":
            return None
        spec = PathFinder.find_spec(name, path)
        spec.loader = _Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder)
