# Installed with epiwidgets: after a NameError in one of its notebooks, say which cells to run first.
# The package could not do the job itself, because the commonest case is that the cell which imports it has
# not been run. In any other notebook this imports nothing of the package, and leaves no hook and no name.
#
# IPython runs this file in the user's namespace, where a docstring would replace __doc__.


def _epiwidgets_start(shell):
    import json
    import os
    import re

    def imports_the_package(path):
        with open(path, "rb") as file:
            content = file.read()
        if b"epiwidgets" not in content:
            return False
        code = [
            "".join(cell["source"]) for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"
        ]
        return any(re.search(r"(?m)^\s*(import|from)\s+epiwidgets\b", source) for source in code)

    try:
        notebook = os.environ.get("JPY_SESSION_NAME", "")
        if not notebook.endswith(".ipynb") or not imports_the_package(notebook):
            return
        from epiwidgets.notebook import advise_on_run_order
    except Exception:
        # Neither a damaged notebook nor a broken installation may disturb the kernel's start.
        return

    def advise(result):
        if isinstance(result.error_in_exec, NameError) and getattr(result.info, "cell_id", None):
            advise_on_run_order(result.error_in_exec, result.info.cell_id)

    shell.events.register("post_run_cell", advise)


_epiwidgets_start(get_ipython())  # noqa: F821
del _epiwidgets_start
