"""A real Jupyter kernel on the loopback interface. Tests get one from `start_kernel`."""

import os
import textwrap
from dataclasses import dataclass

from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager


@dataclass
class Output:
    """The messages of one cell, each with its `msg_type` and `content`."""

    messages: list

    def of(self, *kinds):
        return [each["content"] for each in self.messages if each["msg_type"] in kinds]

    def printed(self, stream="stdout"):
        return "".join(each["text"] for each in self.of("stream") if each["name"] == stream)

    @property
    def value(self):
        """What the cell's last expression shows, by MIME type."""
        (result,) = self.of("execute_result")
        return result["data"]


class Kernel:
    """Runs this Python, with its settings and history in `folder` and not the user's."""

    def __init__(self, folder):
        self._manager = KernelManager(
            ip="127.0.0.1",
            connection_file=str(folder / "connection.json"),
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        )
        self._manager.start_kernel(env=os.environ | {"IPYTHONDIR": str(folder)})
        self._client = self._manager.client()
        self._client.start_channels()

    def run(self, cell):
        """Run a cell, which must not raise, and give its output."""
        self._client.wait_for_ready(timeout=120)
        output = Output([])
        reply = self._client.execute_interactive(
            textwrap.dedent(cell), output_hook=output.messages.append, timeout=300
        )["content"]
        assert reply["status"] == "ok", "\n".join(reply.get("traceback", ()))
        return output

    def close(self):
        self._client.stop_channels()
        self._manager.shutdown_kernel(now=True)
