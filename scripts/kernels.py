"""How the build and the tests start notebook kernels.

Neither nbval nor myst-nb has a setting for these things, so they are set on the class both use.
"""

import os
import tempfile
import uuid
from typing import Any

from jupyter_client.manager import KernelManager

# A short-lived kernel otherwise spends a quarter of its start-up collecting no garbage.
LAUNCH = (
    "import gc; gc.set_threshold(100_000); "
    "from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)
_init, _format_kernel_cmd = KernelManager.__init__, KernelManager.format_kernel_cmd


def _init_with_sockets(self: KernelManager, *args: Any, **kwargs: Any) -> None:
    """Kernels that start side by side can be handed the same TCP port, and then one dies."""
    _init(self, *args, **kwargs)
    if os.name == "posix":
        self.transport = "ipc"
        self.ip = os.path.join(tempfile.gettempdir(), f"kernel-{uuid.uuid4().hex[:12]}")


def _quick_command(self: KernelManager, extra_arguments: list[str] | None = None) -> list[str]:
    command = _format_kernel_cmd(self, extra_arguments)
    if "ipykernel_launcher" not in command:
        return command
    at = command.index("ipykernel_launcher")
    return [*command[: at - 1], "-c", LAUNCH, *command[at + 1 :], "--HistoryManager.enabled=False"]


def tune_kernels() -> None:
    """Apply to every kernel that this process starts from now on."""
    KernelManager.__init__ = _init_with_sockets  # type: ignore[method-assign]
    KernelManager.format_kernel_cmd = _quick_command  # type: ignore[method-assign]
