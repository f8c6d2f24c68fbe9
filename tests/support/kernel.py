"""Runs notebooks in a real Jupyter kernel of this Python, which it talks to through files in a temporary folder."""

import sys
import tempfile

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient


def run_notebook(notebook, folder, **options):
    """Its code cells, with their outputs. Without any folders of kernels, "python3" is the ipykernel beside us."""
    with tempfile.TemporaryDirectory() as sockets:
        manager = AsyncKernelManager(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc",
            ip=f"{sockets}/kernel",
        )
        assert manager.kernel_spec.argv[0] == sys.executable
        client = NotebookClient(notebook, km=manager, timeout=500, startup_timeout=200, **options)
        client.execute(cwd=str(folder), cleanup_kc=True)
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def run_cells(sources, folder, **options):
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    return run_notebook(nbformat.v4.new_notebook(cells=cells), folder, **options)


def pictures(outputs):
    return [output.data["image/png"] for output in outputs if "image/png" in output.get("data", {})]
