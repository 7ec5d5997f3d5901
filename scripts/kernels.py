"""Talk to notebook kernels over Unix sockets. Also a Sphinx extension.

Kernels that start side by side can be handed the same TCP port, and then one of them dies.
Neither nbval nor myst-nb has a setting for the transport, so it is set on the class they share.
"""

import os
import tempfile
import uuid
from typing import Any

from jupyter_client.manager import KernelManager

_original_init = KernelManager.__init__


def _init_with_sockets(self: KernelManager, *args: Any, **kwargs: Any) -> None:
    _original_init(self, *args, **kwargs)
    self.transport = "ipc"
    self.ip = os.path.join(tempfile.gettempdir(), f"kernel-{uuid.uuid4().hex[:12]}")


def use_sockets() -> None:
    """Apply to every kernel that this process starts from now on."""
    if os.name == "posix":
        KernelManager.__init__ = _init_with_sockets  # type: ignore[method-assign]


def setup(app: Any) -> dict[str, bool]:
    use_sockets()
    return {"parallel_read_safe": True, "parallel_write_safe": True}
