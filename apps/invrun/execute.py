"""Executing notebooks through papermill, side by side, on this interpreter."""

import logging
import os
import tempfile
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill
from ipykernel.kernelspec import get_kernel_dict
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from papermill.exceptions import PapermillExecutionError

from invlib import resources
from invrun.workers import thread_limits

OUTPUT_SECONDS = 60  # for the last output of a cell that has ended
_LONGEST_SOCKET_PATH = 90  # the system's limit is about 104, and Jupyter adds a suffix


@dataclass(frozen=True)
class Task:
    """A notebook, the folder to run it in, and values for those parameters that it declares."""

    source: Path
    cwd: Path
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """The notebook as far as it ran and, if it failed, one line saying where and why."""

    task: Task
    notebook: NotebookNode
    failure: str | None


def execute(tasks: Sequence[Task], jobs: int) -> Generator[Outcome, None, None]:
    """Yield each notebook as it finishes, using ``jobs`` cores in all. Closing stops the rest."""
    abreast = max(1, min(jobs, len(tasks)))
    kernels: list[AsyncKernelManager] = []
    with ThreadPoolExecutor(abreast) as pool:
        futures = [pool.submit(_execute, task, jobs // abreast, kernels) for task in tasks]
        try:
            for future in as_completed(futures):
                yield future.result()
        finally:
            started = [future for future in futures if not future.cancel()]
            while wait(started, timeout=0.1).not_done:  # a kernel may only now be starting
                for kernel in kernels:
                    if process := getattr(kernel.provisioner, "process", None):
                        process.kill()


def _execute(task: Task, threads: int, kernels: list[AsyncKernelManager]) -> Outcome:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # failures are reported below
    notebook = nbformat.read(task.source, as_version=4)
    failure = None
    with tempfile.TemporaryDirectory(prefix="invlib-") as scratch:
        output = Path(scratch) / "executed.ipynb"
        declared = papermill.inspect_notebook(notebook) if task.parameters else {}
        try:
            papermill.execute_notebook(
                notebook,
                str(output).replace("{", "{{").replace("}", "}}"),  # papermill formats paths
                parameters={k: v for k, v in task.parameters.items() if k in declared},
                kernel_name="python3",
                progress_bar=False,
                start_timeout=300,
                iopub_timeout=OUTPUT_SECONDS,
                resources={"metadata": {"path": str(task.cwd)}},  # cwd= would move every thread
                kernel_manager_class=_own_kernel(Path(scratch), threads, kernels),
                shutdown_kernel="immediate",
            )
        except PapermillExecutionError as error:
            failure = f"{error.ename}: {error.evalue}".strip().removesuffix(":")
        except Exception as error:  # the kernel died, fell silent or never started
            failure = str(error).strip().partition("\n")[0] or type(error).__name__
        if output.exists():
            notebook = nbformat.read(output, as_version=4)
    for path in ("input_path", "output_path"):
        notebook.metadata.get("papermill", {})[path] = task.source.name
    if failure is None and _exited(notebook):
        failure = "SystemExit: the cell called sys.exit(), so the later cells did not run"
    if failure is not None:
        failure = f"{task.source.name} failed {_last_cell(notebook)}: {failure}"
    return Outcome(task, notebook, failure)


def _exited(notebook: NotebookNode) -> bool:
    """Whether a cell called ``sys.exit()``, which papermill takes for success."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return any(output.get("ename") == "SystemExit" for output in outputs)


def _last_cell(notebook: NotebookNode) -> str:
    started = [
        cell
        for cell in notebook.cells
        if cell.cell_type == "code" and cell.metadata.get("papermill", {}).get("start_time")
    ]
    if not started:
        return "before its first cell"
    first_line = started[-1].source.strip().partition("\n")[0]
    return f"in cell [{len(started)}] ({first_line})"


def _own_kernel(
    scratch: Path, threads: int, kernels: list[AsyncKernelManager]
) -> type[AsyncKernelManager]:
    """A kernel of this interpreter and this copy of invlib, whatever the user has registered."""
    environment = thread_limits(threads) | {
        "IPYTHONDIR": str(scratch / "ipython"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    if resources.CHECKOUT is not None:
        paths = [str(resources.CHECKOUT), os.environ.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # Private sockets, where there are any: two kernels can race for a free port.
            if os.name == "posix" and len(bytes(scratch)) < _LONGEST_SOCKET_PATH:
                options |= {"transport": "ipc", "ip": str(scratch / "k")}
            super().__init__(**options)
            kernels.append(self)

        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(**get_kernel_dict(), env=environment)

    return OwnKernel
